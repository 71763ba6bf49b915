package front

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"echonntp/internal/sys/lazy"
)

const (
	// maxCommand is within the library's limit, past which it would lose its place in a line.
	maxCommand = 48 << 10
	// maxStrangersCommand applies before a login, since every connection may be holding a command.
	maxStrangersCommand = 10 << 10
	// maxString bounds a literal that is neither a mail nor a search string.
	maxString = 4096
	// tailSize is enough of a line that is too long to tell whether a literal follows it.
	tailSize = 128
)

const stringsTooLong = "NO [TOOBIG] The command's strings are too long"

// LineEnd stands for a line end within a literal that has become a quoted string. It is not UTF-8.
const LineEnd = "\xff"

var (
	literalMark = lazy.Regexp(`~?\{(\d+)(\+?)\} ?$`)
	commandName = lazy.Regexp(`^([^\x00-\x20\x7f(){%*"\\\]]+) ((?i:UID) )?([^ (]*)`)

	errTooLargeToSkip = errors.New("the command is too large")
)

// literal is the announcement of a literal (RFC 9051 section 4.3).
type literal struct {
	size  int64
	waits bool // for a continuation request, without which it never comes
}

// segment is a line of a command, without its end and without the announcement of a literal.
type segment struct {
	text    string
	isCut   bool // it was too long, and this is its start
	literal *literal
}

func (c *Conn) readSegment() (segment, error) {
	var line, tail []byte
	for size := int64(0); ; {
		piece, err := c.in.ReadSlice('\n')
		size += int64(len(piece))
		line = append(line, piece[:min(len(piece), c.commandLimit()+1-len(line))]...)
		tail = append(tail[max(0, len(tail)-tailSize):], piece...)
		switch {
		case err == nil:
			return parseSegment(string(line), string(tail[max(0, len(tail)-tailSize):]), c.commandLimit()), nil
		case !errors.Is(err, bufio.ErrBufferFull):
			return segment{}, err
		case size > c.skipLimit():
			return segment{}, errTooLargeToSkip
		}
	}
}

func withoutLineEnd(line string) string {
	return strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r")
}

func parseSegment(line, tail string, limit int) segment {
	s := segment{text: withoutLineEnd(line), isCut: len(line) > limit}
	if !s.isCut {
		tail = line
	}
	if tail = withoutLineEnd(tail); !strings.HasSuffix(strings.TrimSuffix(tail, " "), "}") {
		return s
	}
	if mark := literalMark().FindStringSubmatch(tail); mark != nil {
		size, _ := strconv.ParseInt(mark[1], 10, 64) // which is the largest number if it is past that
		s.literal = &literal{size, mark[2] == ""}
		s.text = strings.TrimSuffix(s.text, mark[0])
	}
	return s
}

// fault returns the response to a segment that would make the library misjudge where the command ends, or "".
func (s segment) fault() string {
	quoted := false
	for i := 0; i < len(s.text); i++ {
		if s.text[i] == '"' {
			quoted = !quoted
		} else if s.text[i] == '\\' && quoted {
			i++
		}
	}
	switch {
	case s.isCut:
		return "BAD [TOOBIG] The command is too long; split it"
	case quoted:
		return "BAD [CLIENTBUG] Syntax error: a quoted string has no end"
	case strings.Contains(s.text, "\r"):
		return "BAD [CLIENTBUG] Syntax error: a CR within a line"
	}
	return ""
}

// skip reads past a literal that may be nil, and past the rest of its command.
func (c *Conn) skip(next *literal) error {
	for room := c.skipLimit(); next != nil && !next.waits; {
		if next.size > room {
			return errTooLargeToSkip
		}
		room -= next.size
		if _, err := io.CopyN(io.Discard, c.in, next.size); err != nil {
			return err
		}
		rest, err := c.readSegment()
		if err != nil {
			return err
		}
		next = rest.literal
	}
	return nil
}

func (c *Conn) commandLimit() int {
	if !c.loggedIn {
		return maxStrangersCommand
	}
	return maxCommand
}

func (c *Conn) skipLimit() int64 {
	if !c.loggedIn {
		return 1 << 20
	}
	return max(c.options.MaxAppend, 64<<20)
}

// command is a client's command as one line.
type command struct {
	tag  string // "*" if it has no valid one
	name string // in capitals, and without UID
	head string // the tag, and UID if it has that
	rest string // all after the name
}

func parseCommand(line string) command {
	match := commandName().FindStringSubmatch(line)
	if match == nil {
		return command{tag: "*", rest: line}
	}
	return command{tag: match[1], name: strings.ToUpper(match[3]), head: match[1] + " " + match[2], rest: line[len(match[0]):]}
}

func (cmd command) line() string { return cmd.head + cmd.name + cmd.rest + "\r\n" }

// complete appends the segments to a command, with each literal as a quoted string. It stops at
// APPEND's mail. It returns the literal that it has not read, and a response if it refuses the command.
func (c *Conn) complete(cmd *command, s segment) (unread *literal, refusal string, err error) {
	limit := int64(maxString)
	if slices.Contains([]string{"SEARCH", "SORT", "THREAD"}, cmd.name) {
		limit = int64(c.commandLimit())
	}
	for {
		switch {
		case s.fault() != "":
			return s.literal, s.fault(), nil
		case len(cmd.line()) > c.commandLimit():
			return s.literal, stringsTooLong, nil
		case s.literal == nil, cmd.name == "APPEND" && strings.TrimSpace(cmd.rest) != "":
			return s.literal, "", nil
		case s.literal.size > limit:
			return s.literal, fmt.Sprintf("NO [TOOBIG] Literals are limited to %d bytes for this command", limit), nil
		}
		text, err := c.readString(*s.literal)
		if err != nil {
			return nil, "", err
		}
		s, err = c.readSegment()
		if err != nil {
			return nil, "", err
		}
		cmd.rest += text + s.text
	}
}

func (c *Conn) readString(l literal) (quoted string, err error) {
	if err := c.invite(l); err != nil {
		return "", err
	}
	raw := make([]byte, l.size)
	if _, err := io.ReadFull(c.in, raw); err != nil {
		return "", err
	}
	escaper := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\r\n", LineEnd, "\r", LineEnd, "\n", LineEnd)
	return `"` + escaper.Replace(string(raw)) + `"`, nil
}

func (c *Conn) invite(l literal) error {
	if !l.waits {
		return nil
	}
	return c.send("+ Ready for literal data")
}
