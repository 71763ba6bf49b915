package envelope

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

const (
	sender = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567ABCDEFGHIJKLMNOPQRST"
	head   = "```Echomail\nSender: " + sender + "\nGroup: general\n"
	plain  = head + "```\nHello\n"
)

func limits() Limits { return Limits{Envelope: 10_000, Message: 5000, Files: 3} }

func pack(message string) string {
	return fmt.Sprintf("ECHO 1.0\n%d .\nend\n%s", len(message), message)
}

func packWith(lines, contents string) string {
	return fmt.Sprintf("ECHO 1.0\n%d .\n%send\n%s%s", len(plain), lines, plain, contents)
}

func wantInvalid(t *testing.T, err error, cause string) {
	t.Helper()
	if refusal := new(InvalidError); !errors.As(err, &refusal) || !strings.Contains(refusal.Cause, cause) {
		t.Errorf("got %v, want a refusal that says %q", err, cause)
	}
}

func TestReadRefusesAndNamesTheCause(t *testing.T) {
	for _, c := range [][2]string{
		{"", "input is empty"},
		{"junk\n", "not an envelope"},
		{"ECHO 2.0\nend\n", `version is "2.0"`},
		{"ECHO 1.0\r\n1 .\r\nend\r\n", "CRLF"},
		{"\ufeff" + pack(plain), "byte-order mark"},
		{"ECHO 1.0\n1 .\n", `before its "end"`},
		{"ECHO 1.0\n1 .\nend ", `before its "end"`},
		{"ECHO 1.0\n1 a\nend\nx", "no message file"},
		{packWith("x a\n", ""), "length in bytes"},
		{packWith("-1 a\n", ""), "length in bytes"},
		{packWith("99999999999999999999 a\n", ""), "length in bytes"},
		{packWith("1\n", "x"), "no file name"},
		{packWith("1 \xff\n", "x"), "not UTF-8"},
		{packWith("1 a\n1  a \n", "xy"), "twice"},
		{packWith("1 .\n", "x"), "twice"},
		{packWith("1 a/b\n", "x"), "path separator"},
		{packWith("1 a\\b\n", "x"), "path separator"},
		{packWith("5 a\n", "xy"), `"a" has 2 of its 5 bytes`},
		{packWith("0 "+strings.Repeat("n", 5000)+"\n", ""), "limit of 4096"},
		{packWith("0 a\n0 b\n0 c\n", ""), "limit of 3"},
		{packWith("9223372036854775807 a\n", ""), "limit of 10000"},
		{pack(plain) + strings.Repeat("x", 10_000), "limit of 10000"},
		{pack(plain + strings.Repeat("x", 5000)), "limit of 5000"},
		{pack(plain)[:40], "cut off"},
		{pack(""), "does not begin"},
		{pack("\n" + plain), "does not begin"},
		{pack("```echomail\n```\n"), "does not begin"},
		{pack("\ufeff" + plain), "byte-order mark"},
		{pack(plain + "\xe9\n"), "line 6 of the message file is not UTF-8"},
		{pack(head), "never closed"},
		{pack(head + "\n```\n"), "line 4 of the message's header is empty"},
		{pack(head + " \r\n```\n"), "is empty"},
		{pack(head + "no colon\n```\n"), `not "Field: value"`},
		{pack(head + ": x\n```\n"), `not "Field: value"`},
		{pack(head + "Subj: " + strings.Repeat("x", 1019) + "\n```\n"), "longer than 1024"},
		{pack("```Echomail\nGroup: g\n```\n"), "no Sender"},
		{pack("```Echomail\nSender: me\nGroup: g\n```\n"), "not an NNCP node ID"},
		{pack("```Echomail\nSender: " + sender + "\n```\n"), "no Group"},
		{pack(head + "Group:\n```\n"), "no Group"},
	} {
		_, err := Read(strings.NewReader(c[0]), limits())
		wantInvalid(t, err, c[1])
	}
}

func TestReadLocatesFiles(t *testing.T) {
	input := fmt.Sprintf("ECHO 1.0\n03   two words \n%d .\n0 end\nend\nabc%s\n", len(plain), plain)
	env, err := Read(iotest.OneByteReader(strings.NewReader(input)), limits())
	if err != nil {
		t.Fatal(err)
	}
	want := [][2]string{{"two words", "abc"}, {".", plain}, {"end", ""}}
	for i, file := range env.Files {
		if got := [2]string{file.Name, input[file.Offset:][:file.Size]}; got != want[i] {
			t.Errorf("file %d is %q, want %q", i, got, want[i])
		}
	}
	if len(env.Files) != 3 || env.Size-env.End != 1 || string(env.Message.Text) != "Hello\n" {
		t.Errorf("got %+v", env)
	}
}

func TestAFailedReadIsNoRefusal(t *testing.T) {
	broken := errors.New("broken pipe")
	for cut := range len(pack(plain)) {
		_, err := Read(io.MultiReader(strings.NewReader(pack(plain)[:cut]), iotest.ErrReader(broken)), limits())
		if !errors.Is(err, broken) {
			t.Fatalf("after %d bytes: got %v", cut, err)
		}
	}
}

func TestHeaderFields(t *testing.T) {
	parent := strings.Repeat("-", 43)
	long := strings.Repeat("x", 1021)
	m, err := ParseMessage([]byte(strings.ReplaceAll(head+"Subj: old\n  Subj :a ``` b: c  \nTo:\nX: "+long+
		"\nReplyTo: "+parent+"=\nDate: 2026-01-02 03:04:05\n```", "\n", "\r\n")))
	if err != nil {
		t.Fatal(err)
	}
	date, ok := m.Date()
	if m.Get("Subj") != "a ``` b: c" || m.Get("To") != "" || m.Get("X") != long || m.ReplyTo() != parent ||
		!ok || date.Unix() != 1767323045 || len(m.Text) != 0 {
		t.Errorf("misread %q", m.Raw)
	}
	m, err = ParseMessage([]byte(head + "ReplyTo: nonsense\nDate: yesterday\n```\n"))
	if err != nil {
		t.Fatal(err)
	}
	if _, ok := m.Date(); ok || m.ReplyTo() != "" {
		t.Error("took nonsense for a date or a parent")
	}
}

func TestMsgID(t *testing.T) {
	m, err := ParseMessage([]byte(plain))
	// From: openssl dgst -sha512-256 -binary | basenc --base64url
	if want := "MnRFGmUEhY5u3ldXGT0aNnPsfKGgNywngbbySv-30U8"; err != nil || m.ID != want || !IsMsgID(m.ID) {
		t.Errorf("got %v, %v; want %s", m, err, want)
	}
}

func attach(name, content string) Attachment {
	return Attachment{name, int64(len(content)), strings.NewReader(content)}
}

func TestWriteSortsFiles(t *testing.T) {
	m, err := Compose([]Field{{"Sender", sender}, {"Group", " general "}, {"Subj", ""}}, "Hello\n")
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	if err := Write(&out, m, []Attachment{attach("b", "BB"), attach("#a", "A")}); err != nil {
		t.Fatal(err)
	}
	if want := fmt.Sprintf("ECHO 1.0\n1 #a\n%d .\n2 b\nend\nA%sBB", len(plain), plain); out.String() != want {
		t.Errorf("got %q, want %q", &out, want)
	}
	if err := Write(io.Discard, m, []Attachment{{"a", 5, strings.NewReader("x")}}); err == nil {
		t.Error("wrote a file that is shorter than its length")
	}
}

func TestWriteRefusesWhatOtherNodesWould(t *testing.T) {
	for _, c := range []struct {
		field, cause string
		files        []Attachment
	}{
		{"Subj:\n", "is empty", nil},
		{"Subj:x\n", "no space", nil},
		{"Subj: a ``` b\n", "would end the header", nil},
		{"Date: 1 May\n", "not in the form", nil},
		{"", "not legal", []Attachment{attach("a:b", "")}},
		{"", "not legal", []Attachment{attach(".", "")}},
		{"", "two files", []Attachment{attach("a", ""), attach("a", "")}},
	} {
		m, err := ParseMessage([]byte(head + c.field + "```\n"))
		if err != nil {
			t.Fatal(err)
		}
		var out bytes.Buffer
		wantInvalid(t, Write(&out, m, c.files), c.cause)
		if out.Len() > 0 {
			t.Errorf("wrote %q before refusing", &out)
		}
	}
	_, err := Compose([]Field{{"Sender", sender}, {"Group", "g"}, {"Subj", "a\nSender: b"}}, "")
	wantInvalid(t, err, "one header line")
}

func TestPortableName(t *testing.T) {
	for _, c := range [][2]string{
		{"a:b.txt", "a_b.txt"}, {"what?.png", "what_.png"}, {`a*"b@!`, "a__b__"}, {"CON", "_CON"},
		{"con.tar.gz", "_con.tar.gz"}, {"$Mft", "_$Mft"}, {"a. ", "a"}, {"INDEX.gmi", "_INDEX.gmi"}, {"..", "file"},
		{"console.txt", "console.txt"}, {"é 日本 #%&.txt", "é 日本 #%&.txt"}, {"../x", ".._x"},
		{strings.Repeat("é", 200) + ".png", strings.Repeat("é", 125) + ".png"},
	} {
		if got := PortableName(c[0]); got != c[1] || PortableName(got) != got {
			t.Errorf("%q became %q, want %q", c[0], got, c[1])
		}
	}
}
