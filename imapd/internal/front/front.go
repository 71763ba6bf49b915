// Package front stands between an IMAP client and the go-imap server, above TLS.
//
// The library loses its place when it refuses a command before that command's literal. So it never
// sees one. The front reads each whole command, and passes it on as one line: APPEND's mail goes
// around the library, and any other literal becomes a quoted string. The front also adds the commands
// that the library lacks, and mends where the library departs from the RFCs.
package front

import (
	"bufio"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"echonntp/imapd/internal/deflate"
	"echonntp/internal/sys/lazy"
	"echonntp/internal/sys/wire"
)

// commandPatience tells the connection below that the client is within a command, and no longer idle.
const commandPatience = 30 * time.Second

// Options sets up a connection.
type Options struct {
	// TLS enables STARTTLS, unless the connection has TLS already.
	TLS *tls.Config
	// IsLoopback lets passwords through without TLS.
	IsLoopback bool
	MaxAppend  int64
	// Compression is shared by all of a server's connections.
	Compression *deflate.Pool
}

// Conn is a connection as the library sees it. Its own methods are for the session that the library calls.
type Conn struct {
	net.Conn
	accepted net.Conn // Conn as it was before STARTTLS
	options  Options
	in       *bufio.Reader
	pending  string // for the library to read
	loggedIn bool
	mail     *Mail
	order    *Order

	compressesNext bool                           // COMPRESS is being answered
	compressed     atomic.Pointer[deflate.Stream] // nil until then
	plainNames     atomic.Bool                    // the client has enabled UTF-8
	saveFailed     atomic.Bool

	// mu guards what Write uses, which IDLE calls from a goroutine of its own.
	mu        sync.Mutex
	current   command
	continues bool // the library has asked for a line that is no command
	result    []byte
}

// New puts a front on a connection.
func New(conn net.Conn, options Options) *Conn {
	return &Conn{Conn: conn, accepted: conn, options: options, in: bufio.NewReader(conn), current: command{tag: "*", name: "CAPABILITY"}}
}

func (c *Conn) hasTLS() bool {
	_, ok := c.Conn.(*tls.Conn)
	return ok
}

// TakesPasswords reports whether nobody can listen in.
func (c *Conn) TakesPasswords() bool { return c.options.IsLoopback || c.hasTLS() }

// LoggedIn tells the front that the client has logged in.
func (c *Conn) LoggedIn() { c.loggedIn = true }

// Read gives the library one command at a time, and the next only when it asks for that.
func (c *Conn) Read(p []byte) (int, error) {
	if c.pending == "" {
		var err error
		c.pending, err = c.next()
		if err != nil {
			return 0, c.end(err)
		}
	}
	n := copy(p, c.pending)
	c.pending = c.pending[n:]
	return n, nil
}

// end closes the connection, so that nothing is ever read from the middle of a command.
func (c *Conn) end(cause error) error {
	if errors.Is(cause, errTooLargeToSkip) {
		_ = c.send("* BYE The command is too large to skip")
	} else if isBadStream(cause) {
		_ = c.send("* BYE Cannot go on, because " + cause.Error())
	}
	_ = c.Close()
	c.in.Reset(strings.NewReader(""))
	return net.ErrClosed
}

// blank is what the library reads of a command that the front has answered. It then restarts its timers.
const blank = "\r\n"

func (c *Conn) next() (line string, err error) {
	if c.mail != nil {
		mail := c.mail
		c.mail = nil
		return blank, mail.finish()
	}
	if c.compressesNext {
		c.startCompressing()
	}
	if _, err := c.in.Peek(1); err != nil {
		return "", err
	}
	_ = c.SetReadDeadline(time.Now().Add(commandPatience))
	first, err := c.readSegment()
	if err != nil {
		return "", err
	}
	if line, isAsked := c.continuation(first); isAsked {
		return line + "\r\n", c.skip(first.literal)
	}

	cmd := parseCommand(strings.TrimLeft(first.text, " "))
	c.order = nil
	if cmd.head == "" && cmd.rest != "" || cmd.head == "" && first.literal != nil {
		return "", errors.Join(c.send("* BYE A command must start with a tag"), net.ErrClosed)
	}
	if (cmd.name == "LOGIN" || cmd.name == "AUTHENTICATE") && !c.TakesPasswords() {
		return c.refuse(cmd, "NO [PRIVACYREQUIRED] TLS is required to authenticate", first.literal)
	}
	if cmd.name == "ID" && first.isCut && first.literal == nil {
		// RFC 2971 section 3.3 allows more than we hold for a stranger, and nothing reads the parameters.
		cmd.rest, first = " NIL", segment{}
	}
	unread, refusal, err := c.complete(&cmd, first)
	if err != nil {
		return "", err
	}
	if c.plainNames.Load() {
		cmd = escapeNames(cmd)
	}
	if refusal == "" && len(cmd.line()) > c.commandLimit() {
		refusal = stringsTooLong
	}
	if refusal != "" {
		return c.refuse(cmd, refusal, unread)
	}
	c.begin(cmd)
	return c.dispatch(cmd, unread)
}

func (c *Conn) dispatch(cmd command, mail *literal) (line string, err error) {
	switch {
	case mail != nil:
		return c.beginAppend(cmd, *mail)
	case cmd.name == "SORT" || cmd.name == "THREAD":
		return c.beginOrder(cmd)
	case cmd.head != cmd.tag+" ":
	case cmd.name == "ID":
		return blank, c.identify(cmd)
	case cmd.name == "COMPRESS" && c.loggedIn:
		return c.beginCompress(cmd)
	case cmd.name == "STARTTLS" && strings.TrimSpace(cmd.rest) == "" && c.options.TLS != nil:
		return blank, c.startTLS(cmd)
	}
	return cmd.line(), nil
}

// continuation returns the line for the library if it waits for the end of IDLE, or for a SASL response.
func (c *Conn) continuation(s segment) (line string, isAsked bool) {
	const maxResponse = 4000 // the library would take the rest of a longer line for a command
	c.mu.Lock()
	defer c.mu.Unlock()
	isAsked, c.continues = c.continues, false
	switch {
	case s.literal != nil || s.fault() != "" || len(s.text) > maxResponse:
		return "*", isAsked
	case c.current.name == "IDLE":
		return strings.ToUpper(strings.TrimSpace(s.text)), isAsked
	}
	return s.text, isAsked
}

func (c *Conn) begin(cmd command) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.current, c.result = cmd, nil
}

// refuse answers a command and skips its rest. As in the library, one that is unknown before a login ends
// the connection, so that no other protocol can be made to carry commands.
func (c *Conn) refuse(cmd command, response string, unread *literal) (line string, err error) {
	if strings.HasPrefix(response, "NO ") {
		c.noteRefusal(cmd)
	}
	if err := c.send(cmd.tag + " " + response); err != nil {
		return "", err
	}
	if !c.loggedIn && !slices.Contains([]string{"LOGIN", "AUTHENTICATE", "ID", "APPEND"}, cmd.name) {
		return "", errors.Join(c.send("* BYE Unknown command"), net.ErrClosed)
	}
	return blank, c.skip(unread)
}

func (c *Conn) send(line string) error {
	_, err := io.WriteString(c.out(), line+"\r\n")
	return err
}

// Progress tells the client at once that a command is still running (RFC 9051 section 7.1.1).
func (c *Conn) Progress(text string) error {
	if err := c.send("* OK " + text); err != nil {
		return err
	}
	if stream := c.compressed.Load(); stream != nil {
		if err := stream.Flush(); err != nil {
			return err
		}
	}
	return wire.Flush(c.accepted)
}

// idParameters matches what follows ID (RFC 2971 section 4).
var idParameters = lazy.Regexp(`^ (?i:NIL|\(("(?:[^"\\]|\\.)*" (?:NIL|"(?:[^"\\]|\\.)*") ?)*\)) ?$`)

// identify gives no version, which would only help an attacker (RFC 2971 section 7).
func (c *Conn) identify(cmd command) error {
	if !idParameters().MatchString(cmd.rest) {
		return c.send(cmd.tag + ` BAD [CLIENTBUG] Syntax error: expected NIL or ("field" "value" ...)`)
	}
	return c.send("* ID (\"name\" \"echonntp\")\r\n" + cmd.tag + " OK ID completed")
}

func (c *Conn) offersTLS() bool { return c.options.TLS != nil && !c.hasTLS() && !c.loggedIn }

// startTLS gives what the client sent ahead to the handshake, where it cannot pass for commands.
func (c *Conn) startTLS(cmd command) error {
	if !c.offersTLS() {
		return c.send(cmd.tag + " BAD STARTTLS not available")
	}
	err := c.send(cmd.tag + " OK Begin TLS negotiation now")
	c.Conn = tls.Server(bufferedConn{c.Conn, c.in}, c.options.TLS)
	c.in = bufio.NewReader(c.Conn)
	return err
}

type bufferedConn struct {
	net.Conn
	in io.Reader
}

func (c bufferedConn) Read(p []byte) (int, error) { return c.in.Read(p) }
