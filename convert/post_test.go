package convert

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"echonntp/envelope"
	"echonntp/internal/test/fixture"
)

type memorySpool struct{ bytes.Buffer }

func (s *memorySpool) ReadAt(p []byte, offset int64) (int, error) {
	return bytes.NewReader(s.Bytes()).ReadAt(p, offset)
}

func tryParse(r io.Reader) (*Post, error) {
	return ParsePost(r, PostOptions{Spool: new(memorySpool), Limits: limits(), FallbackCharset: "windows-1252"})
}

func parse(t *testing.T, mail string) *Post {
	t.Helper()
	post, err := tryParse(strings.NewReader(mail))
	if err != nil {
		t.Fatal(err)
	}
	return post
}

func compose(post *Post) (*envelope.Message, []envelope.Attachment, error) {
	return Compose(Draft{
		Sender: fixture.Sender, Group: "g", From: MailAuthor(post.Name, post.Address), Subject: post.Subject,
		Date: time.Unix(0, 0), Text: post.Text, Attachments: post.Attachments,
	})
}

func multipartOf(kind string, parts ...string) string {
	return "Content-Type: multipart/" + kind + "; boundary=" + kind + "\n\n--" + kind + "\n" +
		strings.Join(parts, "\n--"+kind+"\n") + "\n--" + kind + "--\n"
}

func named(name string) string {
	return "Content-Disposition: attachment; filename=\"" + name + "\"\n\nx"
}

func TestPostsBecomeGemtext(t *testing.T) {
	const flowed, html = "Content-Type: text/plain; format=flowed", "Content-Type: text/html\n\n"
	for name, c := range map[string][2]string{
		"fixed":                {"\r\none \r\ntwo", "one \ntwo\n"},
		"flowed":               {flowed + "\n\none \ntwo\n> a \n> b \n>> c\n From x \n-- \nme\n", "one two\n> a b \n>> c\nFrom x \n-- \nme\n"},
		"fences":               {flowed + "\n\n``` \ncode \n```\n", "```\ncode\n```\n"},
		"joined base64":        {"Content-Transfer-Encoding: base64 (note)\n\nSGVsbG8=\nIHdvcmxk\n", "Hello world\n"},
		"comments":             {"Content-Type: text/plain (x); charset=us-ascii (Plain text)\n\nx\n", "x\n"},
		"utf-16":               {"Content-Type: text/plain; charset=utf-16\nContent-Transfer-Encoding: base64\n\nAGgAaQ==\n", "hi\n"},
		"digest":               {multipartOf("digest", "\nSubject: x\n\ny"), "=> message.eml message.eml\n"},
		"no charset in a name": {"Content-Disposition: attachment; filename*=''a%20b.pdf\n\nx", "=> a%20b.pdf a b.pdf\n"},
		"no comment in quotes": {named("a (1) b"), "=> a%20%281%29%20b a (1) b\n"},
		"odd html":             {html + "<p>one</p><svg><title/></svg><p>```</p><pre><div>a</div><div>b</div></pre>", "one\n\n ```\n\n```\na\nb\n```\n"},
		"delsp":                {flowed + "; delsp=yes\n\n日本 \n語\n", "日本語\n"},
		"koi8":                 {"Content-Type: text/plain; charset=koi8-r\nContent-Transfer-Encoding: Quoted-Printable\n\n=C4=\n=C1\n", "да\n"},
		"base64":               {"Content-Transfer-Encoding: base64\n\nw6k NCg\n", "é\n"},
		"unlabelled":           {"\ncaf\xe9 \x80\n", "café €\n"},
		"mbox":                 {"From 0123 Mon Sep 17 00:00:00 2001\nSubject: x\n\ntext\n", "text\n"},
		"alternative":          {multipartOf("alternative", html+"<b>rich</b>", "\nplain"), "plain\n"},
		"empty plain":          {multipartOf("alternative", "\n ", html+"<b>rich</b>"), "rich\n"},
		"inline image": {
			multipartOf("alternative", "\nplain", multipartOf("related", html+`<img src="cid:1">`, "Content-Type: image/png\n\nx")),
			"plain\n\n=> attachment.png attachment.png\n",
		},
		"two texts": {multipartOf("mixed", "\none", named("a"), "\ntwo"), "one\n\ntwo\n\n=> a a\n"},
		"names": {
			multipartOf("mixed", named("a b#&.txt"), named("A B#&.txt"), named("../con"), named("=?utf-8?q?=C3=A9=3F?=")),
			"=> a%20b%23%26.txt a b#&.txt\n=> A%20B%23%26-2.txt A B#&-2.txt\n=> _con _con\n=> %C3%A9_ é_\n",
		},
		"linked already": {multipartOf("mixed", "\n=> a Mine", named("a")), "=> a Mine\n"},
		"open block":     {multipartOf("mixed", "\n```\ncode", named("a")), "```\ncode\n```\n\n=> a a\n"},
		"news links": {
			"\n=> news:" + someID("a") + "@echomail.invalid (file x.png) See\n<news:" + someID("b") + "@echomail.invalid>\n",
			"=> ../" + someID("a") + "/x.png See\n=> ../" + someID("b") + "/index.gmi\n",
		},
		"html": {
			html + `<head><title>t</title><style>p{}</style></head><h1>Head</h1><p>See <a href="https://example.org/a b">this` +
				"\n page</a> &amp; more.<br>Next</p><blockquote><p>quoted</p></blockquote><ul><li>a<li>b</ul><ol><li>c</ol>" +
				"<pre>\n  x &lt; y\n```\n</pre><table><tr><td>1<td>2</table>",
			"# Head\n\nSee this page & more.\n=> https://example.org/a%20b this page\nNext\n\n> quoted\n\n* a\n* b\n\n1. c\n\n" +
				"```\n  x < y\n ```\n```\n\n1 | 2\n",
		},
		"deep html": {html + strings.Repeat("<blockquote>", 50_000) + "x", strings.Repeat(">", 20) + " x\n"},
	} {
		if message, _, err := compose(parse(t, c[0])); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if string(message.Text) != c[1] {
			t.Errorf("%s: got\n%q, want\n%q", name, message.Text, c[1])
		}
	}
}

func TestPostRefusals(t *testing.T) {
	deep := "\nx"
	for i := range 21 {
		deep = multipartOf(string(rune('a'+i)), deep)
	}
	for _, c := range [][2]string{
		{"Control: cancel <a@b>\n\nx", "post a follow-up"},
		{"Supersedes: <a@b>\n\nx", "post a follow-up"},
		{"Subject: x\n\n \n", "the post is empty"},
		{"Hello there\n", "empty line between"},
		{"Content-Type: text/plain; charset=utf-8\n\n\xff", "should be UTF-8"},
		{"Content-Type: text/plain; charset=klingon\n\n\xff", `"klingon" is unknown`},
		{"Content-Transfer-Encoding: rot13\n\nx", `"rot13" is unknown`},
		{"Content-Transfer-Encoding: base64\n\n!!!!", "illegal base64"},
		{"\nGrüße\ncaf\xe9\n", "stray byte in line 2"},
		{"Content-Type: text/plain; charset=iso-2022-jp\n\n日本語", "not valid iso-2022-jp"},
		{"Content-Type: application/pkcs7-mime; smime-type=enveloped-data\n\nx", "encrypted"},
		{"Subject: a\rb\n\nx", "lone CR"},
		{"\nh\x00i\x00", "NUL"},
		{"Content-Type: multipart/mixed; boundary=b\n\n--b\n\ncut off", "the mail is cut off"},
		{multipartOf("encrypted", "\nx"), "encrypted"},
		{deep, "limit of 20"},
		{multipartOf("mixed", strings.Split(strings.Repeat(named("a")+"|", 50), "|")...), "limit of 50"},
		{"\n" + strings.Repeat("x", 3<<20), "send it as an attachment"},
	} {
		post, err := tryParse(strings.NewReader(c[0]))
		if err == nil {
			_, _, err = compose(post)
		}
		if refusal := new(envelope.InvalidError); !errors.As(err, &refusal) || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.60q: got %v, want %q", c[0], err, c[1])
		}
	}
	broken := errors.New("connection lost")
	if _, err := tryParse(io.MultiReader(strings.NewReader("\nhalf"), iotest.ErrReader(broken))); !errors.Is(err, broken) {
		t.Errorf("a failed read gave %v", err)
	}
}

func TestEachFieldHasItsOwnCharset(t *testing.T) {
	post := parse(t, "Organization: \xe9\nFrom: \"=?utf-8?q?Zo=C3=AB?=\" <z@example.org>\nSubject: café\n\nx")
	fixture.Equal(t, post.Name+" "+post.Subject, "Zoë café")
	fixture.Equal(t, parse(t, "Subject: \xc4\xc1\nContent-Type: text/plain; charset=koi8-r\n\nx").Subject, "да")
}

func TestAwkwardSubjectsLoseNothing(t *testing.T) {
	subject := "```" + strings.Repeat("é", 600)
	message, _, err := compose(&Post{Subject: subject, Text: "x"})
	if err != nil || !strings.HasPrefix(message.Get("Subj"), "'''éé") || !strings.HasPrefix(string(message.Text), "# "+subject+"\n") {
		t.Errorf("got %v, %v", message, err)
	}
}

func TestThunderbirdsPost(t *testing.T) {
	raw, err := os.ReadFile("../testdata/posts/thunderbird-1.eml")
	if err != nil {
		t.Fatal(err)
	}
	message, files, err := compose(parse(t, string(raw)))
	if err != nil {
		t.Fatal(err)
	}
	paragraph := "\nRéponse: " + strings.Repeat("a long paragraph with Grüße, 5 € and a café in it, typed without any line break. ", 4) + "End.\n"
	if message.Get("From") != "Tess Exämple [mailto:tess@example.org]" || message.Get("Subj") != "Re: (a) long lines: Grüße 日本語" ||
		!strings.HasSuffix(string(message.Text), paragraph+".leading dot\nFrom here on, short.\n\n=> dot.png dot.png\n") ||
		bytes.Contains(message.Raw, []byte("Mozilla")) || len(files) != 1 || files[0].Size != 162 {
		t.Errorf("got %s with %v", message.Raw, files)
	}
}

func FuzzPost(f *testing.F) {
	samples, _ := filepath.Glob("../testdata/posts/*.eml")
	for _, sample := range samples {
		raw, err := os.ReadFile(sample)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(raw))
	}
	f.Add(multipartOf("mixed", "Content-Type: text/html\n\n<ol><li><a href=x>y</a><pre>z", named("a")))
	f.Fuzz(func(t *testing.T, mail string) {
		post, err := tryParse(strings.NewReader(mail))
		if err != nil {
			return
		}
		message, files, err := compose(post)
		if err != nil {
			if !strings.Contains(err.Error(), "empty") && !strings.Contains(err.Error(), "NUL") {
				t.Fatal(err)
			}
			return
		}
		var packed strings.Builder
		if err := envelope.Write(&packed, message, files); err != nil {
			t.Fatal(err)
		}
		checkRoundTrip(t, packed.String())
	})
}
