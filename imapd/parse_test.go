package imapd

import (
	"fmt"
	"io"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/emersion/go-imap/v2"

	"echonntp/internal/mail/column"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/test/fixture"
)

func fileOf(mail string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(mail), 0, int64(len(mail)))
}

func TestParseAddresses(t *testing.T) {
	for value, want := range map[string]string{
		`a@b (Ann), "C, \"D\"" <c@d>`:    `[{Ann a b} {C, "D" c d}]`,
		`<a (note)@ (note) b>`:           `[{note a b}]`,
		`Team: a@b, <@r1,@r2:c@d>;, e@f`: `[{ Team } { a b} { c d} {  } { e f}]`,
		`=?utf-8?q?=C3=A9?= x <local>`:   `[{=?utf-8?q?=C3=A9?= x local invalid}]`,
		` , `:                            `[]`,
	} {
		fixture.Equal(t, fmt.Sprint(parseAddresses(value)), want)
	}
}

func TestDeepNestingIsOpaque(t *testing.T) {
	root := fixture.Must(parseMessage(fileOf(strings.Repeat("Content-Type: message/rfc822\n\n", 10_000))))
	depth := 0
	for ; root.message != nil; depth++ {
		root = root.message
	}
	fixture.Equal(t, fmt.Sprint(depth, root.Type), "20application/octet-stream")
}

func FuzzMessage(f *testing.F) {
	f.Add("From: A <a@b>\nContent-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: message/rfc822\n\nTo: g:;\n\nx\r\n--b\n" +
		"Content-Type: text/plain; format=flowed; charset=koi8-r\nContent-Transfer-Encoding: base64\n\n5MEh\n--b--\n")
	f.Add("Content-Type: multipart/mixed\n\n")
	f.Fuzz(func(t *testing.T, mail string) {
		record := structureReader{column.Reader(fixture.Must(structureColumn(column.Set{}).Derive(fileOf(mail))))}
		record.envelope(new(imap.Envelope))
		structure, root := record.part(), fixture.Must(parseMessage(fileOf(mail)))
		fixture.Equal(t, record.Reader, "")
		structure.Walk(func(path []int, described imap.BodyStructure) bool {
			p := root.find(path)
			if single, ok := described.(*imap.BodyStructureSinglePart); ok {
				fixture.Equal(t, int(single.Size), len(mailtext.AppendCRLF(nil, []byte(mail[p.Body:p.End]), false)))
			} else if len(described.(*imap.BodyStructureMultiPart).Children) == 0 {
				t.Error("a multipart without children, on which the library panics")
			}
			return true
		})
	})
}

func FuzzListPattern(f *testing.F) {
	f.Add("a/%/*c", "a/b/d/c")
	f.Add(strings.Repeat("*a", 100)+"b", strings.Repeat("a", 200))
	f.Fuzz(func(t *testing.T, pattern, name string) {
		if utf8.ValidString(pattern) && utf8.ValidString(name) && len(pattern) <= maxListPatterns {
			same := regexp.MustCompile(`(?s)^` + strings.NewReplacer(`\*`, ".*", "%", "[^/]*").Replace(regexp.QuoteMeta(pattern)) + `$`)
			fixture.Equal(t, matchList(pattern, name), same.MatchString(name))
		}
	})
}
