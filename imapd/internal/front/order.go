package front

import (
	"fmt"
	"strings"

	"echonntp/internal/sys/lazy"
)

// Order is what a SORT or a THREAD asks for, besides its search. The words are in capitals.
type Order struct {
	Command string
	Words   []string // the sort criteria, or the threading algorithm
}

var (
	sortStart   = lazy.Regexp(`^ \(([A-Za-z ]+)\) `)
	threadStart = lazy.Regexp(`^ ([A-Za-z]+) `)
)

// beginOrder gives the library the SEARCH within a SORT or a THREAD (RFC 5256 section 5).
func (c *Conn) beginOrder(cmd command) (line string, err error) {
	start, form := sortStart, "(CRITERIA)"
	if cmd.name == "THREAD" {
		start, form = threadStart, "ALGORITHM"
	}
	match := start().FindStringSubmatch(cmd.rest)
	if match == nil || !c.loggedIn {
		return c.refuse(cmd, fmt.Sprintf("BAD [CLIENTBUG] Select a mailbox, and then send %s %s CHARSET KEYS", cmd.name, form), nil)
	}
	c.order = &Order{cmd.name, strings.Fields(strings.ToUpper(match[1]))}
	cmd.name, cmd.rest = "SEARCH", " CHARSET "+cmd.rest[len(match[0]):]
	return cmd.line(), nil
}

// Order returns what the SEARCH that the library is serving stands for, or nil if it is only that.
func (c *Conn) Order() *Order { return c.order }

// Answer sets the response to an Order, which replaces that of its SEARCH.
func (c *Conn) Answer(response []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.result = response
	c.result = append(c.result, '\r', '\n')
}
