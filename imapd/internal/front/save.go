package front

import (
	"slices"
	"strings"

	"echonntp/internal/sys/lazy"
)

var returnOptions = lazy.Regexp(`^ (?i:RETURN) ?\(([^)]*)\)`)

// saves reports whether a command is a SEARCH with RETURN (SAVE), and whether it asks for nothing else (RFC 5182).
func (cmd command) saves() (saves, onlySaves bool) {
	if cmd.name != "SEARCH" {
		return false, false
	}
	match := returnOptions().FindStringSubmatch(cmd.rest)
	if match == nil {
		return false, false
	}
	options := slices.Compact(strings.Fields(strings.ToUpper(match[1])))
	saves = slices.Contains(options, "SAVE")
	return saves, saves && len(options) == 1
}

// noteRefusal is told of every NO, whether the front, the library or the session gave it.
func (c *Conn) noteRefusal(cmd command) {
	if saves, _ := cmd.saves(); saves {
		c.saveFailed.Store(true)
	}
}

// TakeFailedSave reports whether a SEARCH with RETURN (SAVE) has got NO since the last call.
// The session must then empty "$" (RFC 5182 section 2.1).
func (c *Conn) TakeFailedSave() bool { return c.saveFailed.Swap(false) }

// DropResultIfOnlySaved drops the ESEARCH response of a search that only saves its result, and reports whether it will.
// The session must then give the library an empty result.
func (c *Conn) DropResultIfOnlySaved() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, onlySaves := c.current.saves()
	if onlySaves {
		c.result = []byte{}
	}
	return onlySaves
}
