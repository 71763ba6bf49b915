package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/idna"
)

// FrontPage returns web.url with a slash at its end. Without web.url, the result has no host.
func (w Web) FrontPage() *url.URL {
	front, err := url.Parse(strings.TrimRight(w.URL, "/") + "/")
	if err != nil {
		return new(url.URL)
	}
	if ascii, err := idna.Lookup.ToASCII(front.Hostname()); err == nil { // as browsers send it
		front.Host = strings.Replace(front.Host, front.Hostname(), ascii, 1)
	}
	return front
}

// HasHost reports whether a name is one of web.hosts, or is the host of web.url.
func (w Web) HasHost(name string) bool {
	isName := func(host string) bool { return strings.EqualFold(strings.TrimSuffix(host, "."), name) }
	return slices.ContainsFunc(w.Hosts, isName) || w.URL != "" && isName(w.FrontPage().Hostname())
}

func (w Web) checkURL() error {
	if w.URL == "" {
		return nil
	}
	front := w.FrontPage()
	port, _ := strconv.Atoi(cmp.Or(front.Port(), "80"))
	_, notIP := netip.ParseAddr(front.Hostname())
	var flaw string
	switch {
	case front.Scheme != "http" && front.Scheme != "https" || front.Hostname() == "":
		flaw = "is no web address"
	case front.User != nil:
		flaw = "has a login, which every feed would show"
	case strings.ContainsAny(w.URL, "?# "):
		flaw = `has a "?", a "#" or a space`
	case port < 1 || port > 65535 || notIP != nil && strings.ContainsAny(front.Hostname(), `:*,;"<>`):
		flaw = "has a wrong host or port"
	default:
		return nil
	}
	return fmt.Errorf(`web.url %s; write the address of the front page, as "https://example.org/forum/"`, flaw)
}
