package web

import (
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

// shown returns the HTML of a message's text.
func (s *site) shown(text string, attachments ...string) string {
	page := s.read("/local.general/" + s.receive(fixture.Message("general", text), attachments...) + "/")
	_, html, _ := strings.Cut(page, `<div class="text">`)
	html, _, _ = strings.Cut(html, "</div>")
	return html
}

func TestEachLineType(t *testing.T) {
	s := newSite(t)
	for text, want := range map[string]string{
		"a\nb\n\nc\n":                  `a<br>b</p>`,
		"## a\n":                       `<h4 dir="auto">a</h4>`,
		"* a\n* b\n":                   `<li>a</li><li>b</li>`,
		"> a\n":                        `<blockquote dir="auto"><p dir="auto">a</p>`,
		"```alt\n# a\n\n=> b\n```\nc":  "title=\"alt\">\n# a\n\n=&gt; b\n</pre>",
		"=> gemini://example.org/ a\n": `href="gemini://example.org/" rel="nofollow ugc">a</a> <bdi class="facts">example.org<`,
	} {
		fixture.Contains(t, s.shown(text), want)
	}
}

func TestAnUnsafeLinkIsOnlyText(t *testing.T) {
	s := newSite(t)
	for _, target := range []string{"javascript:alert(1)", "jAvAsCrIpT:x", "vbscript:x", "data:text/html,x", "file:///etc/passwd", "//example.org/", "/local.general/", "http:../../?login", "https:/local.general/"} {
		html := s.shown("=> " + target + " Click\n")
		fixture.Contains(t, html, target)
		fixture.Lacks(t, html, "href")
	}
}

func TestStrangersMarkupIsEscapedEverywhere(t *testing.T) {
	const markup = `"><script>x</script>`
	s := newSite(t)
	text := markup + "word\n# " + markup + "\n=> http://a/" + markup + " " + markup + "\n```" + markup + "\n</pre>" + markup + "\n"
	msgid := s.receive(fixture.Message("general", text, "From: "+markup, "Subj: </title>"+markup))
	for _, path := range []string{"", "?q=word", "?q=%22%3E%3Cscript%3E", "new.atom", msgid + "/"} {
		fixture.Lacks(t, s.read("/local.general/"+path), "<script")
	}
}

func TestLinksToOtherMessages(t *testing.T) {
	s := newSite(t)
	other := s.receive(fixture.Message("other", "Text\n"))
	fixture.Contains(t, s.shown("=> ../"+other+"/index.gmi\n=> ../"+other+"/notes.txt\n=> news:"+other+"@echomail.invalid\n"),
		`href="../`+other+`/"`, `href="../`+other+`/notes.txt"`, `href="../../local.other/`+other+`/"`)
}
