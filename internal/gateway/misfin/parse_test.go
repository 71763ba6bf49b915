package misfin

import (
	"bufio"
	"errors"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/test/fixture"
)

func parse(raw string) (request, error) { return readRequest(bufio.NewReader(strings.NewReader(raw))) }

func TestRequests(t *testing.T) {
	to := naming.Address{Mailbox: "sam", Host: "example.org"}
	longest := strings.Repeat("x", maxLine-len(plainRequest(to, "")))
	for raw, want := range map[string]string{
		"misfin://sam@example.org Hi\nthere\r\nignored":                                     "Hi\nthere",
		"misfin://sam@EXAMPLE.org:1958 Hi\r\n":                                              "Hi",
		"misfin://sam@example.org \r\n":                                                     "",
		"misfin://sam@example.org\r\n":                                                      "",
		"misfin://sam@example.org\t0\r\n":                                                   "",
		plainRequest(to, longest):                                                           longest,
		framedRequest(to, "\n\n\nHi\r\nthere"):                                              "Hi\nthere",
		framedRequest(to, "# No\nmetadata\nat\nall"):                                        "# No\nmetadata\nat\nall",
		framedRequest(to, "a@b.org\nnot an address\n\nHi"):                                  "a@b.org\nnot an address\n\nHi",
		framedRequest(to, "a@b.org A B,c@d.org\ne@f.org,g@h.org\n2026-01-02T03:04:05Z\nHi"): "< a@b.org A B\n< c@d.org\n: e@f.org g@h.org\n@ 2026-01-02T03:04:05Z\nHi",
	} {
		got, err := parse(raw)
		fixture.OK(t, err)
		fixture.Equal(t, got, request{to, want})
	}
	for raw, cause := range map[string]string{
		plainRequest(to, longest+"x"):            "2048 bytes",
		"misfin://sam@example.org Hi\n":          "broke off",
		"sam@example.org Hi\r\n":                 "starts with misfin://",
		"GET / HTTP/1.1\r\n":                     "starts with misfin://",
		"misfin://../sam@example.org Hi\r\n":     "starts with misfin://",
		"misfin://sam@example.org caf\xe9\r\n":   "UTF-8",
		"misfin://sam@example.org\t16385\r\n":    "up to 16384",
		"misfin://sam@example.org\t-1\r\n":       "up to 16384",
		"misfin://sam@example.org\t9\r\ntoo few": "shorter than",
	} {
		_, err := parse(raw)
		fixture.Fails(t, err, "59 ", cause)
	}
}

func TestMalformedAddresses(t *testing.T) {
	for _, text := range []string{"", "sam", "@example.org", ".sam@example.org", "a/b@example.org", "a b@example.org", "a@..", "a@b/c", "a@b:22", "a@b\n"} {
		_, err := parseAddress(text)
		fixture.Fails(t, err, "is not a Misfin address")
	}
}

func TestCommands(t *testing.T) {
	for text, want := range map[string]string{
		"subscribe":                        "subscribe",
		"# Unsubscribe\n\nThanks":          "unsubscribe",
		"< a@b.org\n# Hello\n\nSubscribe!": "subscribe",
		"How do I\nsubscribe":              "",
		"```\nunsubscribe\n```":            "",
		"# Feeds\n## Subscribe\nLike so":   "",
		"subscribe to my capsule":          "",
	} {
		fixture.Equal(t, commandOf(text), want)
	}
}

func FuzzRequest(f *testing.F) {
	f.Add("misfin://sam@example.org:1958 # Hi\n: a@b c@d\nthere\r\n")
	f.Add("misfin://zoë@example.org\t33\r\na@b A\nc@d\n2026-01-02T03:04:05Z\nHi")
	f.Add("31 misfin://sam@example.net\r\n")
	f.Fuzz(func(t *testing.T, raw string) {
		if answer, err := readResponse(bufio.NewReader(strings.NewReader(raw))); err == nil {
			fixture.Lacks(t, answer.Error(), "\r", "\n", "\x1b")
		}
		r, err := parse(raw)
		if err != nil {
			if !errors.As(err, new(response)) || strings.ContainsAny(err.Error(), "\r\n") {
				t.Fatalf("%q is not a refusal of one line", err)
			}
			return
		}
		if back, _ := Network().FromMail(Network().ForMail(r.to)); back != r.to || strings.ContainsAny(r.to.Key(), "/\\ \r\n\x00") || !utf8.ValidString(r.text) {
			t.Fatalf("took %#v", r)
		}
	})
}

// FuzzGemmail sends a text, repeated so as to need parts, and reads it back.
func FuzzGemmail(f *testing.F) {
	f.Add("# Subject\n< a@b Forged\n: c@d\n@ 2026-01-02T03:04:05Z\r\nsubscribe", "Sam, @home", uint8(1), false)
	f.Add("```\nпреформат "+strings.Repeat("я", 200)+"\n", "", uint8(99), true)
	f.Add(strings.Repeat("word ", 40), "Zoë", uint8(200), false)
	f.Add("x < a@b ", "", uint8(255), false)
	partHeading := regexp.MustCompile(`^#.*\(part \d+ of \d+\)\n\n`)
	// Splitting may add fences, line ends and indents, and nothing else.
	essence := strings.NewReplacer("`", "", "\n", "", " ", "").Replace
	f.Fuzz(func(t *testing.T, text, blurb string, times uint8, framed bool) {
		if !utf8.ValidString(text) || !utf8.ValidString(blurb) || len(text)*int(times) > 3*maxFramed {
			return
		}
		commandOf(text)
		to, author := naming.Address{Mailbox: "sam", Host: "example.org"}, naming.Address{Mailbox: "author", Host: "example.net"}
		l := letter.Outgoing{Author: authorLine(identity{author, blurb}), Text: asText(strings.Repeat(text, int(times)))}
		requests := requestsFor(l, to, framed)
		var whole strings.Builder
		for _, raw := range requests {
			r, err := parse(raw)
			fixture.OK(t, err)
			first, part, _ := strings.Cut(r.text, "\n")
			if sender, _ := senderLine(first); sender.Address != author {
				t.Fatalf("the sender line is %q", first)
			}
			if len(requests) > 1 {
				heading := partHeading.FindString(part)
				fixture.Contains(t, heading, "(part ")
				part = part[len(heading):]
			}
			for line := range strings.Lines(part) {
				if isMetadata(line) {
					t.Fatalf("the text became the metadata %q", line)
				}
			}
			whole.WriteString(part)
		}
		if essence(whole.String()) != essence(l.Text) {
			t.Fatalf("%d parts do not add up to the text", len(requests))
		}
	})
}
