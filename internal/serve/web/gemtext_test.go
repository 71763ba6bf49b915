package web

import (
	"encoding/base64"
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/node/copies"
	"echonntp/internal/test/fixture"
)

// shown returns the HTML of a message's text.
func (s *site) shown(text string) string {
	page := s.read("/local.general/" + s.receive(fixture.Message("general", text)) + "/")
	_, shown, _ := strings.Cut(page, `<div class="text">`)
	shown, _, _ = strings.Cut(shown, "</div>")
	return shown
}

func TestEachLineType(t *testing.T) {
	s := newSite(t)
	for text, want := range map[string]string{
		"a\nb\n\nc\n":                  `a<br>b</p>`,
		"## a\n":                       `<h4 dir="auto" id="a">a</h4>`,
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
	text := markup + "word\n# " + markup + "\n=> http://a/" + markup + " " + markup + "\n```" + markup + "\n</pre>" + markup + "\n```\n* " + markup +
		"\n@@ -1 +1 @@" + markup + "\n-" + markup + "\n+" + markup + "\n=> data:image/png,a " + markup + "\n=> #" + markup + "\n" +
		strings.Repeat(">> http://a/"+markup+"\n", 20) + "> @@ -1 +1 @@\n> +" + markup + "\n"
	msgid := s.receive(fixture.Message("general", text, "From: "+markup, "Subj: </title>"+markup))
	for _, path := range []string{"", "?q=word", "?q=%22%3E%3Cscript%3E", "new.atom", msgid + "/"} {
		fixture.Lacks(t, s.read("/local.general/"+path), "<script")
	}
}

func TestLinksToOtherMessages(t *testing.T) {
	s := newSite(t)
	other := s.receive(fixture.Message("other", "Text\n"))
	fixture.Contains(t, s.shown("=> ../"+other+"/index.gmi\n=> ../"+other+"/notes.txt\n=> news:"+other+"@echomail.invalid\n"),
		`href="../../local.other/`+other+`/" rel="nofollow ugc">Another`, `href="../../local.other/`+other+`/notes.txt"`, `/" rel="nofollow ugc">news:`)
}

func TestRelativeLinksResolveFromTheMessagesIndex(t *testing.T) {
	s := newSite(t)
	other := s.receive(fixture.Message("general", "Text\n"))
	for target, want := range map[string]string{
		"../" + other:                         other + "/",
		"./../" + other + "/./index.gmi#part": other + "/#part",
		"../" + other + "/a%20b.pdf#page=2":   other + "/a%20b.pdf#page=2",
		"./notes.txt#end":                     "OWN/notes.txt#end",
		"x/../notes.txt":                      "OWN/notes.txt",
		"#part":                               "OWN/#part",
		"index.gmi":                           "OWN/",
		"./":                                  "OWN/",
	} {
		msgid := s.receive(fixture.Message("general", "=> "+target+" Label\n"), "notes.txt", "notes")
		fixture.Contains(t, s.read("/local.general/"+msgid+"/"), `href="../`+strings.Replace(want, "OWN", msgid, 1)+`" rel="nofollow ugc">Label<`)
	}
	for _, target := range []string{"absent.txt", "..", "../../" + other + "/", "../" + other + "/a/b", "../" + other + "/%2e%2e/%2e%2e/"} {
		fixture.Lacks(t, s.shown("=> "+target+"\n"), "href")
	}
}

func TestAddressesInTextAreLinks(t *testing.T) {
	s := newSite(t)
	for text, want := range map[string]string{
		"See https://example.org/a?b=1&c=2.":   "https://example.org/a?b=1&amp;c=2",
		"(at http://example.org/Go_(game)), x": "http://example.org/Go_(game)",
		"> <gemini://example.org/>":            "gemini://example.org/",
		"* www.example.org, too":               "https://www.example.org",
		"见https://example.org/a。好":             "https://example.org/a",
	} {
		fixture.Contains(t, s.shown(text+"\n"), `href="`+want+`"`)
	}
	fixture.Lacks(t, s.shown("http:///a http://. www.. news:today https://example.org@example.com/ javascript://a/%0Ax\n"), "href")
}

func TestCodeIsNoHeading(t *testing.T) {
	text := "#include <stdio.h>\n# include <stdio.h>\n#!/bin/sh\n#1 is mine\n#### a\n#"
	fixture.Contains(t, newSite(t).shown(text+"\n"), strings.ReplaceAll(html.EscapeString(text), "\n", "<br>"))
}

func TestImportedMailKeepsItsCharacters(t *testing.T) {
	s := newSite(t)
	text := "# a comment\n* a star\n> x <- 1\n>> y\n=> http://example.org/ so\n=> index.gmi\n=>\n```r\ncode\n``` end\n@@ -1 +1 @@\n-a\n+b\n"
	page := s.read("/local.general/" + s.receive(fixture.Message("general", text, copies.SourceField+": archive mail a@example.org")) + "/")
	_, shown, _ := strings.Cut(page, `<div class="text">`)
	shown = html.UnescapeString(regexp.MustCompile("<[^>]*>").ReplaceAllString(shown, " "))
	fixture.Equal(t, strings.Join(strings.Fields(shown), ""), strings.Join(strings.Fields(text), ""))
}

func TestQuotesNestAndLongQuotesFold(t *testing.T) {
	s := newSite(t)
	short := s.shown("> > a\n>> b\n> c\n")
	fixture.Contains(t, short, `<blockquote dir="auto"><blockquote><p dir="auto">a<br>b</p></blockquote><p dir="auto">c</p></blockquote>`)
	fixture.Lacks(t, short, "<details")
	deep := s.shown(strings.Repeat(">", maxQuoteDepth+2) + " a\n")
	fixture.Equal(t, strings.Count(deep, "<blockquote"), maxQuoteDepth)
	fixture.Contains(t, deep, ">&gt;&gt; a<")
	fixture.Contains(t, s.shown(strings.Repeat("> a\n", maxOpenLines+1)+"Mine\n"), "<summary>13 quoted lines", "</details>\n<p dir=\"auto\">Mine")
}

func TestAPatchHasItsLinesMarked(t *testing.T) {
	s := newSite(t)
	const patch = "diff --git a/f b/f\n--- a/f\n+++ b/f\n@@ -1,3 +1,3 @@\n a\n\n--- b\n+c\n"
	const marked = "<b>+++ b/f</b>\n<b>@@ -1,3 +1,3 @@</b>\n a\n\n<del>--- b</del>\n<ins>+c</ins>\n</pre>"
	fixture.Contains(t, s.shown("Try:\n"+patch+"-- \nAnn\n"), "Try:</p>\n<pre", marked, "-- <br>Ann</p>")
	fixture.Contains(t, s.shown("```\n"+patch+"```\n"), marked)
	fixture.Contains(t, s.shown("> @@ -1 +1 @@\n> -a\n"), "<del>-a</del></pre></blockquote>")
	fixture.Contains(t, s.shown("@@ -1 +1 @@\n-a long\nline\n+b\n"), "\nline\n<ins>+b")
	fixture.Contains(t, s.shown("---\n f | 2 +-\n 1 file changed\n\n"+patch), "---</p>\n<pre", "\n f | 2 +-\n 1 file changed\n</pre>")
	fixture.Lacks(t, s.shown("--- a\n- milk\n+ eggs\n"), "<pre")
}

func TestAnEmbeddedFileHidesNothing(t *testing.T) {
	s := newSite(t)
	content := strings.Repeat("\xff\xfepixels", 10_000)
	data := ";base64," + base64.StdEncoding.EncodeToString([]byte(content))
	first := s.receive(fixture.Message("general", "Question\n"))
	msgid := s.receive(fixture.Message("general", "=> data:image/PNG"+data+" A bed\n=> data:image/svg+xml"+data+"\n=> data:image/gif;base64,!\nThe end\n", "ReplyTo: "+first))
	page := s.read("/local.general/" + first + "/")
	fixture.Contains(t, page, `<img src="../`+msgid+`/?picture=1" alt="A bed" loading="lazy">`, `/?file=2" rel=`, "The end")
	path := "/local.general/" + msgid + "/?"
	for query, want := range map[string]string{"picture=1": "image/png", "file=2": "application/octet-stream", "picture=2": "application/octet-stream"} {
		answer := s.answer(localRequest(path + query))
		fixture.Equal(t, answer.Header().Get("Content-Type"), want)
		fixture.Contains(t, answer.Header().Get("Content-Security-Policy"), "sandbox")
		fixture.Equal(t, answer.Body.String() == content, true)
	}
	for _, query := range []string{"picture=3", "picture=4", "picture=x"} {
		fixture.Equal(t, s.answer(localRequest(path+query)).Code, http.StatusNotFound)
	}
}

func TestAQuotedPatchIsToldFromProse(t *testing.T) {
	s := newSite(t)
	review := s.shown("> - A reason\n> Signed\n> diff --git a/f b/f\n> @@ -1,2 +1,2 @@\n> -a\n\nWhy?\n\n>  b\n> +c\n> --\n> 2.39\n\nAnd:\n\n> - A list\n> of words\n")
	fixture.Contains(t, review, "- A reason<br>Signed</p><pre tabindex=\"0\">\n<b>diff", "\n b\n<ins>+c</ins>\n--\n2.39</pre>", "- A list<br>of words</p>")
	fixture.Lacks(t, s.shown("> +1\n"), "<pre")
}

func TestOnlyWrappedProseOfMailIsJoinedOnAPhone(t *testing.T) {
	const full = "The beans are up, two weeks sooner than in the open bed, and the"
	for text, isJoined := range map[string]bool{
		full + "\npeas too.":                  true,
		"> " + full + "\n> peas too.":         true,
		"Short\nlines":                        false,
		full + "\n- peas":                     false,
		full + "\n  peas":                     false,
		full + "\npeas = 2":                   false,
		full + ".\nSigned-off-by: Ann":        false,
		"# " + full + "\nplot(beans)":         false,
		"Dec 24 " + full + "\nDec 25 The end": false,
	} {
		for _, isMail := range []bool{true, false} {
			p := parser{markup: markup{spare: 1000, isMail: isMail}}
			if shown := string(p.parse(text)[0].Element()); strings.Contains(shown, `class="wide"`) != (isJoined && isMail) {
				t.Errorf("as mail %v: %s", isMail, shown)
			}
		}
	}
}

func TestAGistSkipsAttributions(t *testing.T) {
	p := parser{markup: markup{spare: 1000}}
	m := message{Blocks: p.parse("Le 4 mai, Zoë a écrit :\n> Sam wrote:\n" + strings.Repeat("> Theirs\n", maxOpenLines) + "\n   > Indented\n\nMine\n")}
	fixture.Equal(t, m.Gist(), "Mine")
	fixture.Contains(t, string(m.Blocks[1].Element()), "<bdi>Theirs</bdi>")
}
