package web

import (
	"net/http"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestOddFileNamesLeadToTheirFiles(t *testing.T) {
	s := newSite(t)
	msgid := s.receive(fixture.Message("general", "=> a%20b.txt Spaced\n=> 50%.txt Half\n"), "a b.txt", "space", "a%20b.txt", "percent", "50%.txt", "half", "..", "dots")
	path := "/local.general/" + msgid + "/"
	page := s.read(path)
	fixture.Contains(t, page, `/a%20b.txt" rel="nofollow ugc">Spaced<`, `/50%25.txt" rel="nofollow ugc">Half<`)
	for file, content := range map[string]string{"a%20b.txt": "space", "a%2520b.txt": "percent", "50%25.txt": "half", "%20..": "dots"} {
		fixture.Contains(t, page, `href="../`+msgid+"/"+file+`"`)
		fixture.Equal(t, s.read(path+file), content)
	}
	fixture.Equal(t, s.answer(localRequest(path+"..%2F..%2Fconfig.toml")).Code, http.StatusNotFound)
}

func TestOnlyHarmlessFilesShowInPlace(t *testing.T) {
	s := newSite(t)
	msgid := s.receive(fixture.Message("general", ""), "a.html", "x", "a.svg", "x", "a.png", "x", "a.txt", "x")
	for name, want := range map[string]string{
		"a.html": "attachment application/octet-stream", "a.svg": "attachment application/octet-stream",
		"a.png": "inline image/png", "a.txt": "inline text/plain; charset=utf-8",
	} {
		header := s.answer(localRequest("/local.general/" + msgid + "/" + name)).Header()
		disposition, _, _ := strings.Cut(header.Get("Content-Disposition"), ";")
		fixture.Equal(t, disposition+" "+header.Get("Content-Type"), want)
		fixture.Contains(t, header.Get("Content-Security-Policy"), "sandbox")
	}
}

func TestOnlyPublicPicturesShowInAFeedReader(t *testing.T) {
	s := newSite(t)
	path := "/local.open/" + s.receive(fixture.Message("open", ""), "bed.png", "x") + "/bed.png"
	policy := func() string { return s.answer(localRequest(path)).Header().Get("Cross-Origin-Resource-Policy") }
	fixture.Equal(t, policy(), "same-origin")
	s.configure("[web]\npublic_groups = 'local.open'")
	fixture.Equal(t, policy(), "cross-origin")
}

func TestAnMboxHasItsThreadAndNoOther(t *testing.T) {
	s := newSite(t)
	first := s.receive(fixture.Message("general", "Question\n"))
	s.receive(fixture.Message("general", "Apart\n"))
	mbox := s.read("/local.general/" + s.receive(fixture.Message("general", "Answer\n", "ReplyTo: "+first)) + ".mbox")
	fixture.Equal(t, strings.Count(mbox, "From MAILER-DAEMON "), 2)
	fixture.Contains(t, mbox, "\nQuestion\n", "\nAnswer\n")
}
