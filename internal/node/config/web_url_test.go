package config

import "testing"

func TestWebURL(t *testing.T) {
	for text, want := range map[string]string{
		"https://example.org": "https://example.org/", "http://[::1]:8080/forum": "http://[::1]:8080/forum/",
		"https://Bücher.example/a/": "https://xn--bcher-kva.example/a/",
		"example.org/forum":         "", "ftp://example.org": "", "https://": "", "https://a:b@example.org": "", "https://example.org/?a": "",
		"https://example.org/#": "", "https://example.org:99999": "", "https://example.org/a b": "", "https://*.example.org": "",
	} {
		web, got := Web{URL: text}, ""
		if web.checkURL() == nil {
			got = web.FrontPage().String()
		}
		if got != want || web.TrustsLoopback() || want != "" && !web.HasHost(web.FrontPage().Hostname()) {
			t.Errorf("%q gave %q, want %q; it must count as one of web.hosts", text, got, want)
		}
	}
}
