package convert

import (
	"bytes"
	"fmt"
	"io"
	"net/mail"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"pgregory.net/rapid"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/test/fixture"
)

func TestMain(m *testing.M) {
	fixture.SeedProperties()
	m.Run()
}

func limits() envelope.Limits { return envelope.Limits{Envelope: 1 << 24, Message: 1 << 20, Files: 50} }

func someID(c string) string { return strings.Repeat(c, 43) }

func render(t rapid.TB, packed string, ancestors ...string) string {
	t.Helper()
	env, err := envelope.Read(strings.NewReader(packed), limits())
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	delivery := Delivery{Newsgroup: "echo.general", Ancestors: ancestors, Origin: "verified", Arrived: time.Unix(1e9, 0)}
	if err := Render(&out, env, strings.NewReader(packed), delivery); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

// checkRoundTrip also checks that the file is ordinary mail that is safe to print.
func checkRoundTrip(t rapid.TB, packed string) {
	t.Helper()
	file := render(t, packed)
	stored, err := Restore(strings.NewReader(file), int64(len(file)))
	if err != nil {
		t.Fatalf("%v in:\n%s", err, file)
	}
	var back strings.Builder
	if err := stored.WriteEnvelope(&back); err != nil || back.String() != packed {
		t.Fatalf("got %q, %v\nwant %q", &back, err, packed)
	}
	if !fitsMail(file) || strings.ContainsFunc(file, unsafeIn8Bit) || !utf8.ValidString(file) || !strings.HasSuffix(file, "\n") {
		t.Fatalf("not plain mail: %q", file)
	}
	parsed, err := mail.ReadMessage(strings.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	if authors, err := parsed.Header.AddressList("From"); err != nil || len(authors) != 1 || parsed.Header.Get("Injected") != "" {
		t.Fatalf("From is %q: %v", parsed.Header.Get("From"), err)
	}
}

func TestAnyEnvelopeComesBackByteForByte(t *testing.T) {
	piece := rapid.OneOf(
		rapid.SampledFrom([]string{
			"\n", "\n", "\n", " ", "  ", ">", "> ", ">>", "-- ", "--", "From ", ".", "```", "=> ", "\t", "=", "=?utf-8?q?x?=", "* ",
			"=> ../" + someID("a") + "/index.gmi", "=> ../" + someID("-") + "/a%20b", "=> news:" + someID("b") + "@echomail.invalid",
			"=> news://localhost:1119/" + someID("b") + "@echomail.invalid",
			" (file x)", " [mailto:a@b]", "é", strings.Repeat("日本語", 40), strings.Repeat("word ", 30), strings.Repeat("x", 1100),
			strings.Repeat(" ", 1000), strings.Repeat(">", 1000),
		}),
		rapid.StringMatching(`[a-z ]{0,12}`),
	)
	wild := rapid.OneOf(piece, piece, rapid.String(), rapid.SampledFrom([]string{"\r", "\r\n", "\x00", "\x1b[2J", "\rInjected: x"}))
	text := rapid.Custom(func(t *rapid.T) string {
		return strings.Join(rapid.OneOf(rapid.SliceOf(piece), rapid.SliceOf(piece), rapid.SliceOf(wild)).Draw(t, "pieces"), "")
	})
	line := rapid.Map(text, func(s string) string { return mailtext.Truncate(strings.ReplaceAll(s, "\n", ""), 1000) })

	rapid.Check(t, func(t *rapid.T) {
		var fields []string
		for _, name := range rapid.SliceOfN(rapid.SampledFrom([]string{"From:", "To: ", "Subj: ", "Date: ", "ReplyTo: ", "X:"}), 0, 6).Draw(t, "fields") {
			fields = append(fields, name+line.Draw(t, name))
		}
		message := fixture.Message("g"+line.Draw(t, "group"), text.Draw(t, "text"), fields...)
		if rapid.IntRange(0, 3).Draw(t, "crlf") == 0 {
			message = strings.ReplaceAll(message, "\n", "\r\n")
		}
		names, contents := []string{"."}, []string{message}
		for i, content := range rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 0, 300), 0, 3).Draw(t, "files") {
			at := rapid.IntRange(0, len(names)).Draw(t, "position")
			name := strings.NewReplacer("/", "", `\`, "").Replace(line.Draw(t, "name"))
			names, contents = slices.Insert(names, at, fmt.Sprint(i, "-", name)), slices.Insert(contents, at, string(content))
		}
		index := "ECHO 1.0\n"
		for i, name := range names {
			index += fmt.Sprintf(rapid.SampledFrom([]string{"%d %s\n", "%d %s\n", "0%d  %s \n"}).Draw(t, "form"), len(contents[i]), name)
		}
		trailer := rapid.SampledFrom([]string{"", "", "\n", strings.Repeat("\xff", 300)}).Draw(t, "trailer")
		checkRoundTrip(t, index+"end\n"+strings.Join(contents, "")+trailer)
	})
}

func TestAHugeHeaderBlockStaysOutOfTheMailHeader(t *testing.T) {
	checkRoundTrip(t, fixture.Envelope(fixture.Message("g", "text", slices.Repeat([]string{"X: " + strings.Repeat("y", 1000)}, 400)...)))
}

func FuzzEnvelope(f *testing.F) {
	f.Add(fixture.Envelope(fixture.Message("g", "> quote \n```\n pre\n```\n", "From: A [mailto:a@b]", "Subj: é"), "a.png", "\x00\x01"))
	f.Fuzz(func(t *testing.T, packed string) {
		if _, err := envelope.Read(strings.NewReader(packed), limits()); err == nil {
			checkRoundTrip(t, packed)
		}
	})
}

func FuzzMessageFile(f *testing.F) {
	f.Add("A [mailto:a@b]", "> quote \r\n=> ../"+someID("a")+"/x y\n-- \n", "a.png")
	f.Fuzz(func(t *testing.T, field, text, name string) {
		packed := fixture.Envelope(fixture.Message("g", text, "From: "+field, "Subj: "+field, "To: "+field), name, text)
		if _, err := envelope.Read(strings.NewReader(packed), limits()); err == nil {
			checkRoundTrip(t, packed)
		}
	})
}

func TestFieldMapping(t *testing.T) {
	node := fixture.Sender + "@node.echomail.invalid"
	for _, c := range [][3]string{
		{"From: Zoë [mailto:zoe@example.org]", "From", "Zoë <zoe@example.org>"},
		{"From: A. B [mailto:a%2Bb@example.org?subject=x]", "From", `"A. B" <a+b@example.org>`},
		{"From: [mailto:a@example.org]", "From", "<a@example.org>"},
		{"From: Bee [misfin://bee@example.org]", "From", "Bee <" + node + ">"},
		{"From: Bee [misfin://bee@example.org]", "X-Echomail-Contact", "misfin://bee@example.org"},
		{"From: Trap [mailto:echo.general@echomail.invalid]", "From", "Trap <" + node + ">"},
		{"From: Bob [admin]", "From", `"Bob [admin]" <` + node + ">"},
		{"X: y", "From", "Node ABCDEFGH <" + node + ">"},
		{"X: y", "Subject", "(no subject)"},
		{"X: y", "Reply-To", ""},
		{"X: y", "Newsgroups", ""},
		{"X: y", "To", "echo.general@echomail.invalid"},
		{"X: y", "List-Id", "<echo.general.echomail.invalid>"},
		{"X: y", "List-Post", "<mailto:echo.general@echomail.invalid>"},
		{"X: y", "X-Echomail-Sender", fixture.Sender},
		{"X: y", "X-Echomail-Origin", "verified"},
		{"Group: Новости", "X-Echomail-Group", "Новости"},
		{"To: Sam", "X-Echomail-To", "Sam"},
		{"Subj: =?utf-8?q?literal?=", "Subject", "=?utf-8?q?literal?="},
		{"Subj: a\x1b[2J\rb", "Subject", "a [2J b"},
		{"Date: 2026-01-02 03:04:05", "Date", "Fri, 02 Jan 2026 03:04:05 +0000"},
		{"Date: soon", "Date", "Sun, 09 Sep 2001 01:46:40 +0000"},
		{"ReplyTo: " + someID("p") + "=", "In-Reply-To", MessageID(someID("p"))},
		{"ReplyTo: " + someID("p"), "References", MessageID(someID("r")) + " " + MessageID(someID("p"))},
		{"ReplyTo: nonsense", "References", ""},
	} {
		header := mailtext.Header(render(t, fixture.Envelope(fixture.Message("general", "", c[0])), someID("r")))
		if got := mailtext.DecodeWords(header.Get(c[1])); got != c[2] {
			t.Errorf("%q: %s is %q, want %q", c[0], c[1], got, c[2])
		}
	}
}

func TestReferencesKeepRootAndNearest(t *testing.T) {
	if got := strings.Join(References(strings.Split("abcdefghijkl", ""), "m"), ""); got != "aefghijklm" {
		t.Errorf("got %s", got)
	}
}

func TestTextIsWrappedForNarrowScreens(t *testing.T) {
	words := strings.TrimSpace(strings.Repeat("naïve word ", 9))
	six, link := strings.Repeat("naïve word ", 6), "=> gemini://example.org/ "+words
	for _, c := range [][2]string{
		{words, six + "naïve  \nword naïve word naïve word"},
		{"> " + words, "> " + six + " \n> naïve word naïve word naïve word"},
		{link, link},
		{"```\n" + words + "\n> x\n```", "```\n" + words + "\n > x\n```"},
		{strings.Repeat("語", 40), strings.Repeat("語", 40)},
		{strings.Repeat("語", 41), strings.Repeat("語", 36) + " \n語語語語語"},
		{strings.Repeat("語", 36) + "。語語語語", strings.Repeat("語", 35) + " \n語。語語語語"},
		{"end \n-- \nFrom me", "end\n-- \n From me"},
		{"=> ../" + someID("a") + "/index.gmi See", "=> news:" + someID("a") + "@echomail.invalid See"},
		{"=> ../" + someID("a") + "/x.png See", "=> news:" + someID("a") + "@echomail.invalid (file x.png) See"},
	} {
		header, body, _ := strings.Cut(render(t, fixture.Envelope(fixture.Message("g", c[0]+"\n"))), "\n\n")
		if body != c[1]+"\n" || !strings.Contains(header, "format=flowed; delsp=yes\nContent-Transfer-Encoding: 8bit") {
			t.Errorf("got\n%q, want\n%q", body, c[1])
		}
	}
}

func TestAttachmentsHaveTrueNamesAndTypes(t *testing.T) {
	file := render(t, fixture.Envelope(fixture.Message("g", "Look\n"), "日本.PNG", "picture", "a:b", ""))
	post := parse(t, file)
	if post.Text != "Look\n" || len(post.Attachments) != 2 || post.Attachments[0].Name != "日本.PNG" || !strings.Contains(file, "image/png") {
		t.Errorf("got %+v from\n%s", post, file)
	}
	stored, err := Restore(strings.NewReader(file), int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	var got bytes.Buffer
	err = stored.Attachments(func(name string, size int64, content io.Reader) error {
		fmt.Fprint(&got, name, "=", size, ":")
		_, err := io.Copy(&got, content)
		return err
	})
	if err != nil || got.String() != "日本.PNG=7:picturea:b=0:" {
		t.Errorf("got %q, %v", &got, err)
	}
}

func TestRestoreNoticesDamage(t *testing.T) {
	file := render(t, fixture.Envelope(fixture.Message("g", "Look\n"), "a", "picture"))
	for _, bad := range []string{strings.Replace(file, "Look", "Book", 1), strings.Replace(file, "cGlj", "cGlk", 1), file[:len(file)-55]} {
		stored, err := Restore(strings.NewReader(bad), int64(len(bad)))
		if err == nil {
			err = stored.WriteEnvelope(io.Discard)
		}
		if err == nil {
			t.Errorf("no error for\n%s", bad)
		}
	}
}

func TestGroupNames(t *testing.T) {
	for _, c := range [][4]string{
		{"echo", "general", "echo.general", "echo/general"},
		{"echo", "comp.go", "echo.comp.go", "echo/comp.go"},
		{"echo", "Off Topic", "echo.off-topic+" + nameHash("Off Topic")[:6], "echo/Off Topic"},
		{"echo", "Новости", "echo.novosti+" + nameHash("Новости")[:6], "echo/Новости"},
		{"echo", "../x", "echo.x+" + nameHash("../x")[:6], "echo/.._x+" + nameHash("../x")[:6]},
		{"My Net", "a", "my-net+" + nameHash("My Net")[:6] + ".a", "My Net/a"},
	} {
		if got := GroupNames(c[0], c[1])[0]; got != (Names{c[2], c[3]}) {
			t.Errorf("%q: got %v", c, got)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.OneOf(rapid.StringN(1, 200, -1), rapid.StringMatching(`[a-z.]{1,100}`))
		for _, names := range GroupNames(name.Draw(t, "area"), name.Draw(t, "group")) {
			if len(names.Newsgroup) > 72 || !plainName().MatchString(strings.ReplaceAll(names.Newsgroup, "+", "-")) || strings.Count(names.Folder, "/") != 1 {
				t.Fatalf("got %q", names)
			}
		}
	})
}
