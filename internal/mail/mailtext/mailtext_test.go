package mailtext

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"echonntp/internal/test/fixture"
)

func TestHeaderFields(t *testing.T) {
	in := bufio.NewReader(strings.NewReader("A: one\r\n two\r\nno colon\nb :\tx\na: again\n\nA: body\n"))
	header, err := ReadHeader(in)
	if err != nil {
		t.Fatal(err)
	}
	if got := slices.Collect(header.Values("a")); !slices.Equal(got, []string{"one two", "again"}) || header.Get("B") != "x" {
		t.Errorf("got %q and %q", got, header.Get("B"))
	}
	if rest, _ := io.ReadAll(in); string(rest) != "A: body\n" {
		t.Errorf("the body is %q", rest)
	}
	_, err = ReadHeader(bufio.NewReader(strings.NewReader(strings.Repeat("x", MaxHeader+1))))
	if !errors.Is(err, ErrHeaderTooLarge) {
		t.Errorf("got %v", err)
	}
}

func TestMediaType(t *testing.T) {
	for _, c := range [][2]string{
		{`attachment; filename*=iso-8859-1''caf%E9.txt`, "café.txt"},
		{`attachment; filename*0*=UTF-8''%E6%97%A5; filename*1*=%E6%9C%AC.txt`, "日本.txt"},
		{`Attachment; filename=two words.txt`, "two words.txt"},
	} {
		if kind, params := MediaType(c[0]); kind != "attachment" || params["filename"] != c[1] {
			t.Errorf("%s: got %s %v", c[0], kind, params)
		}
	}
}

func FuzzEncodedFieldsComeBack(f *testing.F) {
	for _, seed := range []string{"plain", "=?utf-8?q?x?=", "a\r\nB: c", "Grüße 日本語", `q"\ (x)`, strings.Repeat("x", 1000)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		header := Header(AppendField(nil, "Subject", EncodeText(text)))
		header = AppendField(header, "From", EncodeAddress(text, "a@example.org"))
		if got, want := DecodeWords(header.Get("Subject")), strings.TrimSpace(OneLine(text)); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		if list := Addresses(header.Get("From")); len(list) != 1 || list[0].Addr() != "a@example.org" {
			t.Errorf("%q: got %v", header, list)
		}
		for line := range bytes.Lines(header) {
			if len(line) > 999 || !IsASCII(string(line)) || len(bytes.TrimSpace(line)) == 0 {
				t.Errorf("bad line %q", line)
			}
		}
	})
}

func FuzzLineEnds(f *testing.F) {
	f.Add("a\r\nb\nc\r\r\n\r")
	f.Fuzz(func(t *testing.T, text string) {
		wire := AppendCRLF(nil, []byte(text), false)
		var meter Meter
		stored := io.TeeReader(iotest.OneByteReader(WithLF(iotest.OneByteReader(bytes.NewReader(wire)))), &meter)
		back, err := io.ReadAll(WithCRLF(stored))
		if err != nil || !bytes.Equal(back, wire) || meter.WireSize != int64(len(wire)) {
			t.Errorf("%q came back as %q, measured %d: %v", wire, back, meter.WireSize, err)
		}
	})
}

func TestAuthors(t *testing.T) {
	for value, want := range map[string]string{
		`pat@example.org (Pat (work) Example)`:        "Pat (work) Example|pat@example.org",
		`Example, Pat <pat@example.org>`:              "Example, Pat|pat@example.org",
		`Pat Example pat@example.org`:                 "Pat Example|pat@example.org",
		`pat . x @ example . org`:                     "|pat.x@example.org",
		`=?utf-8?q?B=C3=A4r,_(P)?= <p@example.org> x`: "=?utf-8?q?B=C3=A4r,_(P)?=|p@example.org",
		`<<pat@[IPv6:::1]>>`:                          "|pat@[IPv6:::1]",
		`root (Cron Daemon)`:                          "Cron Daemon|",
		`Pat Example`:                                 "Pat Example|",
	} {
		author := Author(value)
		fixture.Equal(t, author.Name+"|"+author.Addr(), want)
	}
	fixture.Equal(t, len(Addresses(`root, A <a@x> B <b@x>, Team: c@x;`)), 4)
}

func TestDates(t *testing.T) {
	for value, want := range map[string]string{
		"Tue, 16 Feb 2016 15:02:19 EST":                   "2016-02-16T15:02:19-05:00",
		"Tue Feb 16 2016 17:23:34 GMT+0800 (China (CST))": "2016-02-16T17:23:34+08:00",
		"Tue Feb 16 17:23:34 MET DST 2016":                "2016-02-16T17:23:34+02:00",
		"16 Feb 16 1:02 -0330 PST":                        "2016-02-16T01:02:00-03:30",
		"Tuesday, 16-February-116 5:23:34 PM +01:00":      "2016-02-16T17:23:34+01:00",
		"2016-02-16T17:23:34.5-08:00":                     "2016-02-16T17:23:34-08:00",
		"Sat, 31 Dec 2016 23:59:60 +0000":                 "2016-12-31T23:59:59Z",
		"16 Feb 99  05:57:15":                             "1999-02-16T05:57:15Z",
		"mar, 12 oct 2004 10:00:00 +0200":                 "2004-10-12T10:00:00+02:00",
		"mar., 9 mars 2004 10:00 +0100":                   "2004-03-09T10:00:00+01:00",
		"martes, 14 de diciembre de 2004 10:00":           "2004-12-14T10:00:00Z",
		"mar ago 10 10:00:00 CEST 2004":                   "2004-08-10T10:00:00+02:00",
		"mar, 10 ao\xfbt 2004 10:00":                      "2004-08-10T10:00:00Z",
		"Di, 9. Mär 2004 10:00":                           "2004-03-09T10:00:00Z",
		"Вт, 11 мая 2004 10:00":                           "2004-05-11T10:00:00Z",
		"ti, 9 marras 2004 10:00":                         "2004-11-09T10:00:00Z",
		"2004年10月12日 10:00":                               "2004-10-12T10:00:00Z",
		"二, 12 10月 2004 10:00":                            "2004-10-12T10:00:00Z",
		"12 Oct 2004 10:00 Mars":                          "2004-10-12T10:00:00Z",
		"12 jui 2004 10:00":                               "0001-01-01T00:00:00Z",
		"mar, 12 xyz 2004 10:00":                          "0001-01-01T00:00:00Z",
		"30 Feb 2016 10:00 +0000":                         "0001-01-01T00:00:00Z",
		"02/03/2016 10:00":                                "0001-01-01T00:00:00Z",
	} {
		date, _ := ParseDate(value)
		fixture.Equal(t, date.Format(time.RFC3339), want)
	}
}

func TestFileNamesThatLackTheirQuotes(t *testing.T) {
	for value, want := range map[string]string{
		`attachment; filename=scan (1).png`:                          "scan (1).png",
		`attachment (a comment); (another) filename=a.png (a third)`: "a.png",
		`attachment; filename*=UTF-8''Sam's%20(1).png`:               "Sam's (1).png",
		`attachment; filename*0*=UTF-8''a(b); filename*1*=c'd'e.png`: "a(b)c'd'e.png",
	} {
		_, params := MediaType(value)
		fixture.Equal(t, params["filename"], want)
	}
}

func TestAddressesTypedByHand(t *testing.T) {
	for value, want := range map[string][]Address{
		`a@example.org b@example.net`: {{Mailbox: "a", Host: "example.org"}, {Mailbox: "b", Host: "example.net"}},
		`a@home <a@example.org>`:      {{Name: "a@home", Mailbox: "a", Host: "example.org"}},
		`The 7" club <a@example.org>`: {{Name: `The 7" club`, Mailbox: "a", Host: "example.org"}},
	} {
		if got := Addresses(value); !slices.Equal(got, want) {
			t.Errorf("%s: got %+v", value, got)
		}
	}
}
