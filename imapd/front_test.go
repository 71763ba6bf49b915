package imapd

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/store/listing"
)

// trap is a backend that notes whether a literal's text ran as a command.
type trap struct {
	Account
	sprung *atomic.Bool
}

type trapMailbox struct{ Mailbox }

func (t trap) Login(string, string, net.Addr) (Account, error) { return t, nil }
func (trap) Check() error                                      { return nil }
func (trap) Changed() <-chan struct{}                          { return nil }
func (trap) Open(string) (Mailbox, error)                      { return trapMailbox{}, nil }
func (trapMailbox) Validity() uint32                           { return 1 }

func (t trap) Create(name string) error {
	t.sprung.CompareAndSwap(false, name == "Planted")
	return nil
}

func (trapMailbox) Append(mail io.Reader, _ listing.Entry) (uint32, error) {
	_, err := io.Copy(io.Discard, mail)
	return 1, err
}

func serveTrap(tb testing.TB) (talk func(string) (responses string, sprung bool)) {
	backend := trap{sprung: new(atomic.Bool)}
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	options := Options{Backend: backend, Log: slog.New(slog.DiscardHandler), MaxAppend: 10_000}
	ctx := tb.Context()
	go func() { _ = Serve(ctx, listener, options) }()
	return func(input string) (string, bool) {
		conn := fixture.Must(net.Dial("tcp", listener.Addr().String())).(*net.TCPConn)
		defer conn.Close()
		go func() {
			_, _ = io.WriteString(conn, input)
			_ = conn.CloseWrite()
		}()
		responses, _ := io.ReadAll(conn)
		return string(responses), backend.sprung.Swap(false)
	}
}

const planted = "\r\nz CREATE Planted\r\n"

func refusedCommands() []string {
	return []string{
		`APPEND INBOX "yesterday" `, `APPEND INBOX (\*\) `, `APPEND "&bad" `, `APPEND INBOX UTF8 (~`, `APPEND "INBOX `, "FROB ", "CREATE ",
		"SEARCH BAD ", "SELECT a\rb ", "ID (", "SORT (DATE) UTF-8 BODY ", "NOOP ", "STORE 1 FLAGS ", "X" + strings.Repeat("x", 60_000),
	}
}

func TestTheSessionGoesOnAfterARefusedLiteral(t *testing.T) {
	talk := serveTrap(t)
	_, sprung := talk("l LOGIN a b" + planted)
	fixture.Equal(t, sprung, true) // so the trap works
	for _, command := range append(refusedCommands(), "IDLE\r\nb APPEND INBOX ") {
		for _, filler := range []int{0, 5000, 60_000} {
			literal := planted + strings.Repeat("\"", filler) + planted
			responses, sprung := talk(fmt.Sprintf("l LOGIN a b\r\na %s{%d+}\r\n%s {%[2]d+}\r\n%[3]s\r\nn NOOP\r\n", command, len(literal), literal))
			if sprung || !regexp.MustCompile(`Logged in\r\n(\+ idling\r\n)?a (NO|BAD) [^\n]*\nn OK [^\n]*\n$`).MatchString(responses) {
				t.Errorf("%.40q with %d more:\n%.600s", command, filler, responses)
			}
		}
	}
	responses, sprung := talk("l LOGIN a b\r\na APPEND INBOX {99999999999999999999+}" + planted)
	fixture.Contains(t, responses, "a NO [TOOBIG]", "* BYE ")
	fixture.Equal(t, sprung, false)
}

func TestTheLongestIDNeedsNoLogin(t *testing.T) {
	responses, _ := serveTrap(t)("a ID (" + strings.Repeat(`"field" "`+strings.Repeat("x", 1024)+`" `, 30) + ")\r\n")
	fixture.Contains(t, responses, "* ID (", "a OK ")
}

func TestEscapingANameKeepsACommandWithinTheLimit(t *testing.T) {
	responses, _ := serveTrap(t)("l LOGIN a b\r\ne ENABLE IMAP4rev2\r\na CREATE " + strings.Repeat("&", 40_000) + "\r\nn NOOP\r\n")
	fixture.Contains(t, responses, "a NO [TOOBIG]", "n OK ")
}

func FuzzALiteralIsNeverACommand(f *testing.F) {
	for _, command := range refusedCommands()[:13] {
		f.Add("IDLE", "a "+command, `"`, ")", uint16(0))
		f.Add("AUTHENTICATE PLAIN", "a "+command, "\r", " x", uint16(4096))
	}
	talk := serveTrap(f)
	f.Fuzz(func(t *testing.T, earlier, before, text, after string, filler uint16) {
		if strings.ContainsAny(earlier+before+after, "\nz") || strings.Contains(earlier, "}") {
			return // the literal would not be one
		}
		literal := strings.Repeat("x", int(filler)) + text + planted + text + planted
		for _, start := range []string{"", "l LOGIN a b\r\n"} {
			responses, sprung := talk(fmt.Sprintf("%se %s\r\n%s{%d+}\r\n%s%s\r\n", start, earlier, before, len(literal), literal, after))
			if sprung || strings.Contains(responses, "\nz ") {
				t.Fatalf("the literal ran:\n%.2000s", responses)
			}
		}
	})
}
