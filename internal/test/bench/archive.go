//go:build linux

package main

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"time"
)

// timeArchive times pages of the web archive, which has no peer.
func (b *bench) timeArchive(word string) {
	group := "http://" + b.ours.http + "/" + newsgroup + "/"
	threads := b.timePage("Web: a page of threads", group, `href="\./([^/"]+/)"`)
	b.timePage("Web: a thread", group+threads[1], `<article`)
	b.timePage("Web: a search", group+"?q="+word, `<mark>`)
}

// timePage returns what a pattern matches in the page, which it must.
func (b *bench) timePage(name, address, pattern string) (match []string) {
	timed := &row{name: name}
	for range 1 + b.runs {
		start := time.Now()
		response := must(http.DefaultClient.Do(must(http.NewRequestWithContext(b.ctx, http.MethodGet, address, nil))))
		page := must(io.ReadAll(response.Body))
		check(response.Body.Close())
		timed.ours = append(timed.ours, time.Since(start))
		match = regexp.MustCompile(pattern).FindStringSubmatch(string(page))
		if match == nil {
			check(fmt.Errorf("%s lacks %s: %.400s", address, pattern, page))
		}
	}
	b.rows = append(b.rows, timed)
	return match
}
