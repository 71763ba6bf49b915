package mimepart

import (
	"errors"
	"io"
	"strings"
	"testing"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/test/fixture"
)

const mixed = "Content-Type: Multipart/Mixed; boundary=b\n\n"

func parse(mail string) *Part {
	return fixture.Must(Read(io.NewSectionReader(strings.NewReader(mail), 0, int64(len(mail)))))
}

func textOf(r io.Reader) string { return string(fixture.Must(io.ReadAll(r))) }

func TestWhereAPartEnds(t *testing.T) {
	long := strings.Repeat("x", bufferSize)
	for body, want := range map[string]string{
		"preamble\n--b\n\none\n--b\n\ntwo\n\n--b--\n--b\n\nepilogue": "one|two\n|",
		"--b \t\r\n\r\none\r\n--b--":                                 "one|",
		"--b\n\n--bb\n --b\n--b x\n--b--\n":                          "--bb\n --b\n--b x|",
		"--b\n--b\n\ntwo\n--b--\n":                                   "|two|",
		"--b\n\n" + long + "--b\n--b--\n":                            long + "--b|",
		"--b\n\n" + long[1:] + "\r\n--b--\n":                         long[1:] + "|",
		"--b\n\none\n":                                               "one\n|(cut off)",
		"no boundary\n":                                              "(cut off)",
	} {
		got := ""
		for part, err := range parse(mixed + body).Parts() {
			if errors.Is(err, ErrCutOff) {
				got += "(cut off)"
			} else {
				got += textOf(part.Raw()) + "|"
			}
		}
		fixture.Equal(t, strings.ReplaceAll(got, long[1:], "…"), strings.ReplaceAll(want, long[1:], "…"))
	}
}

func TestTheDefaultTypeIsTextExceptInADigest(t *testing.T) {
	fixture.Equal(t, parse("Content-Type: image\n\n").Type, "text/plain")
	part := fixture.Must(parse("Content-Type: multipart/digest; boundary=b\n\n--b\n\nSubject: inner\n\ntext\n--b--\n").First())
	fixture.Equal(t, part.IsMessage(), true)
	inner := fixture.Must(part.Message())
	fixture.Equal(t, inner.Header.Get("Subject")+" "+inner.Type+" "+textOf(inner.Raw()), "inner text/plain text")
}

func TestAHugeHeaderIsCutAtALineAndLosesNothing(t *testing.T) {
	mail := strings.Repeat("A: bcd\n", mailtext.MaxHeader/7+1000) + "\ntext"
	part := parse(mail)
	fixture.Equal(t, part.HeaderIsCut, true)
	fixture.Equal(t, part.Body%7, 0)
	fixture.Equal(t, string(part.Header)+textOf(part.Raw()) == mail, true)
}

func TestTheDispositionsFileNameComesFirst(t *testing.T) {
	const named = "Content-Type: text/plain; name=a\n"
	fixture.Equal(t, parse(named+"\n").FileName(), "a")
	fixture.Equal(t, parse(named+"Content-Disposition: inline; filename=b\n\n").FileName(), "b")
}

func TestContentIsWhatTheSendersFileHad(t *testing.T) {
	for _, c := range []struct{ kind, encoding, body, want string }{
		{"text/plain", "8 bit", "a\r\nb\n", "a\nb\n"},
		{"text/plain", "BASE64 (comment)", "YQ0K\n", "a\r\n"},
		{"text/plain", "quoted printable", "a=\r\nb\r\nc", "ab\nc"},
		{"image/png", "binary", "a\r\nb\n", "a\r\nb\n"},
		{"image/png", "quoted-printable", "a=0Ab\nc", "a\nb\r\nc"},
		{"image/png", "quoted-printable", "a=0D\r\nb\r\nc", "a\r\nb\nc"},
	} {
		part := parse("Content-Type: " + c.kind + "\nContent-Transfer-Encoding: " + c.encoding + "\n\n" + c.body)
		fixture.Equal(t, textOf(fixture.Must(part.Content())), c.want)
	}
	_, err := parse("Content-Transfer-Encoding: rot13\n\n").Content()
	fixture.Fails(t, err, "rot13")
}

func TestHTMLNamesItsCharsetOnlyWhereNothingElseDoes(t *testing.T) {
	for rest, want := range map[string]string{
		"html\n\n<meta charset='koi8-r'>\xe4":             "koi8-r",
		"html\n\n<meta charset='koi8-r'>é":                "",
		"html\n\n<meta charset='utf-16'>":                 "",
		"html; charset=latin2\n\n<meta charset='koi8-r'>": "latin2",
		"plain\n\n<meta charset='koi8-r'>":                "",
	} {
		fixture.Equal(t, parse("Content-Type: text/"+rest).Charset(), want)
	}
}

func TestARawHeaderTakesTheCharsetOfTheFirstText(t *testing.T) {
	mail := "Subject: \xe4\n" + mixed + "--b\nContent-Type: text/plain; charset=koi8-r\n\n--b--\n"
	fixture.Equal(t, parse(mail).Decoder("").BodyCharset, "koi8-r")
}

func TestContainsSeesAcrossItsWindowAndOnlyTheBody(t *testing.T) {
	for before := bufferSize - 4; before <= bufferSize; before++ {
		fixture.Equal(t, parse("\n"+strings.Repeat("x", before)+"=0A").Contains("=0A"), true)
	}
	fixture.Equal(t, parse("A: =0A\n\n"+strings.Repeat("x", bufferSize)).Contains("=0A"), false)
}
