package misfin

import (
	"bufio"
	"errors"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"echonntp/internal/test/fixture"
)

func parse(raw string) (request, error) { return readRequest(bufio.NewReader(strings.NewReader(raw))) }

func TestRequests(t *testing.T) {
	to := address{"sam", "example.org"}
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

func TestAddressesSurviveMailPrograms(t *testing.T) {
	for text, mail := range map[string]string{
		"sam@Example.org":     "sam@example.org.misfin.invalid",
		"Zoë+x@example.org":   "Zo%C3%AB+x@example.org.misfin.invalid",
		"a..b.@192.0.2.1":     "a%2E%2Eb%2E@192.0.2.1.misfin.invalid",
		"misfin://a.b@c.test": "a.b@c.test.misfin.invalid",
	} {
		a := fixture.Must(parseAddress(text))
		fixture.Equal(t, a.forMail(), mail)
		back, _ := fromMail(mail)
		fixture.Equal(t, back, a)
	}
	for _, text := range []string{"", "sam", "@example.org", ".sam@example.org", "a/b@example.org", "a b@example.org", "a@..", "a@b/c", "a@b:22", "a@b\n"} {
		_, err := parseAddress(text)
		fixture.Fails(t, err, "is not a Misfin address")
	}
}

func TestCommands(t *testing.T) {
	for text, want := range map[string]string{
		"subscribe":                        commandJoin,
		"# Unsubscribe\n\nThanks":          commandLeave,
		"< a@b.org\n# Hello\n\nSubscribe!": commandJoin,
		"How do I\nsubscribe":              "",
		"```\nunsubscribe\n```":            "",
		"# Feeds\n## Subscribe\nLike so":   "",
		"subscribe to my capsule":          "",
	} {
		fixture.Equal(t, commandOf(text), want)
	}
}

func TestOnlyTheInternetAtLargeIsPublic(t *testing.T) {
	for want, addresses := range map[bool]string{
		true:  "192.0.2.1 2001:db8::1 ::ffff:192.0.2.1 64:ff9b::192.0.2.1",
		false: "127.0.0.1 0.0.0.0 0.1.2.3 10.0.0.1 172.16.0.1 192.168.0.1 169.254.1.1 100.64.0.1 224.0.0.1 255.255.255.255 :: ::1 fe80::1%eth0 fd00::1 ::ffff:10.0.0.1 64:ff9b::10.0.0.1 2002:a00:1::",
	} {
		for text := range strings.FieldsSeq(addresses) {
			if isPublic(netip.MustParseAddr(text)) != want {
				t.Errorf("isPublic(%s) is not %v", text, want)
			}
		}
	}
}

func TestRateLimitIsPerSenderAndPasses(t *testing.T) {
	var limit rateLimit
	now := time.Now()
	fixture.OK(t, errors.Join(limit.admit("a", 2, now), limit.admit("a", 2, now), limit.admit("b", 2, now)))
	fixture.Fails(t, limit.admit("a", 2, now.Add(59*time.Second)), "44 ")
	fixture.OK(t, limit.admit("a", 2, now.Add(time.Minute)))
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
		if back, _ := fromMail(r.to.forMail()); back != r.to || strings.ContainsAny(r.to.key(), "/\\ \r\n\x00") || !utf8.ValidString(r.text) {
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
		to, author := address{"sam", "example.org"}, address{"author", "example.net"}
		l := letter{Author: authorLine(identity{author, blurb}), Text: asText(strings.Repeat(text, int(times)))}
		requests := l.requests(to, framed)
		var whole strings.Builder
		for _, raw := range requests {
			r, err := parse(raw)
			fixture.OK(t, err)
			first, part, _ := strings.Cut(r.text, "\n")
			if sender, _ := senderLine(first); sender.address != author {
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
