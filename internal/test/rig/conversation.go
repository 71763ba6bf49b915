package rig

import (
	"bufio"
	"crypto/tls"
	"io"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

// Client talks a line protocol.
type Client struct {
	t    testing.TB
	Conn net.Conn
	In   *bufio.Reader
}

// Dial connects to a server.
func Dial(t testing.TB, address string) *Client {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	fixture.OK(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return &Client{t, conn, bufio.NewReader(conn)}
}

// StartTLS goes on over TLS.
func (c *Client) StartTLS(config *tls.Config) {
	c.t.Helper()
	secure := tls.Client(c.Conn, config)
	fixture.OK(c.t, secure.Handshake())
	c.Conn, c.In = secure, bufio.NewReader(secure)
}

// Send sends text, with CRLF for each line end and after the last line.
func (c *Client) Send(text string) {
	c.t.Helper()
	_, err := io.WriteString(c.Conn, strings.ReplaceAll(text, "\n", "\r\n")+"\r\n")
	fixture.OK(c.t, err)
}

// Line reads a line, which must end in CRLF. At the end of the connection it returns "(closed)".
func (c *Client) Line() string {
	c.t.Helper()
	_ = c.Conn.SetReadDeadline(time.Now().Add(fixture.Patience))
	line, err := c.In.ReadString('\n')
	if timeout, ok := err.(net.Error); ok && timeout.Timeout() { //nolint:errorlint // never wrapped here
		c.t.Fatalf("the server is silent after %q", line)
	} else if err != nil {
		return line + "(closed)"
	}
	if !strings.HasSuffix(line, "\r\n") {
		c.t.Errorf("bare LF after %q", line)
	}
	return strings.TrimSuffix(line, "\r\n")
}

// matches treats "*" as any text, except at the start of an IMAP response.
func matches(pattern, line string) bool {
	expression := strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, ".*")
	if strings.HasPrefix(pattern, "* ") {
		expression = `\*` + expression[2:]
	}
	return regexp.MustCompile("^" + expression + "$").MatchString(line)
}

// Expect reads a line that must match a pattern.
func (c *Client) Expect(pattern string) string {
	c.t.Helper()
	line := c.Line()
	if !matches(pattern, line) {
		c.t.Fatalf("got  %q\nwant %q", line, pattern)
	}
	return line
}

// Until reads up to a line that matches a pattern, and returns all that it read.
func (c *Client) Until(pattern string) string {
	c.t.Helper()
	var read strings.Builder
	tag, _, _ := strings.Cut(pattern, " ")
	for {
		line := c.Line()
		if read.WriteString(line + "\n"); (strings.HasPrefix(line, tag) || strings.Contains(tag, "*")) && matches(pattern, line) {
			return read.String()
		}
		if strings.HasSuffix(line, "(closed)") || strings.HasPrefix(line, tag+" NO ") || strings.HasPrefix(line, tag+" BAD ") {
			c.t.Fatalf("no %q in:\n%.4000s", pattern, &read)
		}
	}
}

// Ask sends text and expects one line.
func (c *Client) Ask(text, pattern string) string {
	c.t.Helper()
	c.Send(text)
	return c.Expect(pattern)
}

// Block sends an NNTP command, and returns the lines after the status line.
func (c *Client) Block(command, status string) string {
	c.t.Helper()
	c.Ask(command, status)
	return strings.TrimSuffix(c.Until("."), ".\n")
}

// Post posts an article over NNTP, and returns its msgid.
func (c *Client) Post(article string) string {
	c.t.Helper()
	c.Ask("POST", "340 *")
	return c.Ask(article+"\n.", "240 <*")[len("240 <"):][:43]
}

// Converse plays a conversation. "C: text" sends a line and "S: pattern" expects
// one; "S: ..." skips lines up to the next pattern. "C2:" and "S2:" use a second
// connection. "! text" calls do, and "#" starts a comment.
func Converse(t *testing.T, address, script string, do func(string)) {
	t.Helper()
	clients := map[string]*Client{}
	skipping, number := false, 0
	defer func() {
		if t.Failed() {
			t.Logf("at line %d of the conversation", number)
		}
	}()
	for line := range strings.Lines(script) {
		number++
		if line = strings.TrimSuffix(line, "\n"); line == "" || line[0] == '#' {
			continue
		} else if action, ok := strings.CutPrefix(line, "! "); ok {
			do(action)
			continue
		}
		who, text, _ := strings.Cut(line, ":")
		text = strings.TrimPrefix(text, " ")
		if clients[who[1:]] == nil {
			clients[who[1:]] = Dial(t, address)
		}
		switch client := clients[who[1:]]; {
		case who[0] == 'C':
			client.Send(text)
		case text == "...":
			skipping = true
		case skipping:
			client.Until(text)
			skipping = false
		default:
			client.Expect(text)
		}
	}
}
