package column

import (
	"io"
	"strings"
	"testing"

	"echonntp/internal/mail/thread"
	"echonntp/internal/test/fixture"
)

func fileOf(mail string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(mail), 0, int64(len(mail)))
}

func TestTextIsDecodedAsAPostIs(t *testing.T) {
	for mail, want := range map[string]string{
		"Content-Transfer-Encoding: quoted-printable\n\nbefore\fAfter": "before\fafter\n",
		"Content-Type: text/plain; charset=ANSI_X3.4-1968\n\nGrüße":    "grüsse\n",
		"\n\xf0\xd2\xc9\xd7\xc5\xd4":                                   "привет\n",
		"Content-Type: text/html\n\n<meta charset=cp1251>\xcf\xf0\xe8": "<meta charset=cp1251>при\n",
	} {
		fixture.Equal(t, string(fixture.Must(Set{"koi8-r"}.Text().Derive(fileOf(mail)))), want)
	}
}

func FuzzColumns(f *testing.F) {
	f.Add("From: A <a@b>\nReferences: <a@b>\nContent-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: message/rfc822\n\nTo: g:;\n\nx\r\n--b\n" +
		"Content-Type: text/plain; format=flowed; charset=koi8-r\nContent-Transfer-Encoding: base64\n\n5MEh\n--b--\n")
	f.Fuzz(func(t *testing.T, mail string) {
		var set Set
		Field(fixture.Must(set.Fields().Derive(fileOf(mail))), From)
		SortKey(fixture.Must(set.Sort().Derive(fileOf(mail))), ByDisplayTo)
		ReadThread(new(thread.Message), fixture.Must(set.Thread().Derive(fileOf(mail))), 0)
		if text := fixture.Must(set.Text().Derive(fileOf(mail))); string(text) != tooLong && len(text) > 0 {
			withMail := func(use func(*io.SectionReader) error) error { return use(fileOf(mail)) }
			fixture.Equal(t, fixture.Must(set.BodyContains([]byte(tooLong), text[len(text)/3:], withMail)), true)
		}
	})
}
