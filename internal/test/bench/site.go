//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
)

// site is a browser on one server's pages. It keeps its connection and its cookies, and asks for gzip.
type site struct {
	ctx          context.Context
	client       *http.Client
	front, group string // the addresses of the front page and of the big group
}

func newSite(ctx context.Context, address string) *site {
	return &site{
		ctx:    ctx,
		client: &http.Client{Transport: new(http.Transport), Jar: must(cookiejar.New(nil))},
		front:  "http://" + address + "/",
		group:  "http://" + address + "/" + newsgroup + "/",
	}
}

func (s *site) get(address string) (page string, status int) {
	response := must(s.client.Do(must(http.NewRequestWithContext(s.ctx, http.MethodGet, address, nil))))
	defer response.Body.Close()
	return string(must(io.ReadAll(response.Body))), response.StatusCode
}

// logIn starts a session. It does not follow the redirect, because the next page would warm the server.
func (s *site) logIn() {
	form := url.Values{"name": {"bench"}, "password": {"bench"}}
	request := must(http.NewRequestWithContext(s.ctx, http.MethodPost, s.front+"login", strings.NewReader(form.Encode())))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response := must(s.client.Transport.RoundTrip(request))
	defer response.Body.Close()
	must(io.Copy(io.Discard, response.Body))
	if len(response.Cookies()) == 0 {
		check(fmt.Errorf("the login form is answered with %s, and no cookie", response.Status))
	}
	s.client.Jar.SetCookies(request.URL, response.Cookies())
}

// view is a page of the big group, and what that page must show.
type view struct {
	path string
	// status is 200 unless set. public-inbox answers 404 to a search that finds nothing.
	status int
	// pattern must match, and its first group is the gist of each match.
	pattern string
	// firstOnly is for lists that the servers go on with in different ways.
	firstOnly bool
	// want, if set, is the gist of every match, in any order.
	want []string
}

func (s *site) enter(v view) *entrant {
	var gist string
	return &entrant{
		run: func() time.Duration {
			start := time.Now()
			page, status := s.get(s.group + v.path)
			took := time.Since(start)
			if status != cmp.Or(v.status, http.StatusOK) {
				check(fmt.Errorf("%s has the status %d: %.400s", s.group+v.path, status, page))
			}
			found := captures(page, v.pattern)
			if len(found) == 0 {
				check(fmt.Errorf("%s lacks %s: %.400s", s.group+v.path, v.pattern, page))
			}
			if v.firstOnly {
				found = found[:1]
			}
			gist = sortedList(found)
			if v.want != nil {
				expect(s.group+v.path, gist, sortedList(v.want))
			}
			return took
		},
		gist: func() string { return gist },
	}
}

// captures returns the first group of each match.
func captures(text, pattern string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func sortedList(items []string) string {
	return strings.Join(slices.Sorted(slices.Values(items)), "\n")
}
