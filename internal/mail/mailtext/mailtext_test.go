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
		if list, err := Addresses(header.Get("From")); err != nil || len(list) != 1 || list[0].Address != "a@example.org" {
			t.Errorf("%q: got %v, %v", header, list, err)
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
