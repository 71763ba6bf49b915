package ftn

import (
	"slices"
	"strings"
)

const (
	kludgeMark     = "\x01"
	maxControlLine = 79
)

// echo is the text of an echomail message, by FSC-0068.
type echo struct {
	area         string   // in upper case; "" for netmail
	lines        []string // all but AREA, SEEN-BY and PATH, byte for byte
	seenBy, path []netNode
}

// control returns the rest of a line that starts with a tag. The colon is
// optional, as FSC-0068 prints these lines without one.
func control(line, tag string) (string, bool) {
	rest, ok := strings.CutPrefix(strings.TrimPrefix(strings.TrimLeft(line, "\n"), kludgeMark), tag)
	return strings.TrimSpace(strings.TrimPrefix(rest, ":")), ok && (strings.HasPrefix(rest, ":") || strings.HasPrefix(rest, " "))
}

func isKludge(line string) bool { return strings.HasPrefix(strings.TrimLeft(line, "\n"), kludgeMark) }

func parseEcho(text string) echo {
	var e echo
	lines := strings.Split(strings.TrimSuffix(strings.TrimRight(text, "\n"), "\r"), "\r")
	if area, ok := control(lines[0], "AREA"); ok && strings.Contains(lines[0], "AREA:") {
		e.area, lines = strings.ToUpper(area), lines[1:]
	}
	// Only the block at the end counts: the same words within the text are text.
	end := len(lines)
	for ; end > 0; end-- {
		if _, isSeenBy := control(lines[end-1], "SEEN-BY"); !isSeenBy && !isKludge(lines[end-1]) && strings.TrimSpace(lines[end-1]) != "" {
			break
		}
	}
	e.lines = slices.Clone(lines[:end])
	for _, line := range lines[end:] {
		if list, ok := control(line, "SEEN-BY"); ok {
			e.seenBy = parseNetNodes(e.seenBy, list)
		} else if list, ok := control(line, "PATH"); ok && isKludge(line) {
			e.path = parseNetNodes(e.path, list)
		} else if isKludge(line) {
			e.lines = append(e.lines, line)
		}
	}
	return e
}

// kludge returns the value of the first kludge line with one of the names.
func (e echo) kludge(names ...string) string {
	for _, line := range e.lines {
		for _, name := range names {
			if value, ok := control(line, name); ok && isKludge(line) {
				return value
			}
		}
	}
	return ""
}

// body returns the lines that people read, each ended by LF.
func (e echo) body() string {
	var body strings.Builder
	for _, line := range e.lines {
		if !isKludge(line) {
			body.WriteString(strings.ReplaceAll(line, "\n", "") + "\n")
		}
	}
	return body.String()
}

func (e echo) String() string {
	seenBy := slices.Compact(slices.Sorted(slices.Values(e.seenBy)))
	return strings.Join(append([]string{"AREA:" + e.area}, e.lines...), "\r") + "\r" +
		formatNetNodes("SEEN-BY:", seenBy) + formatNetNodes(kludgeMark+"PATH:", e.path)
}

// markSeen leaves out a point: SEEN-BY would name its boss, who has not had the message.
func (e *echo) markSeen(by address) {
	if by.point == 0 {
		e.seenBy = append(e.seenBy, by.flat())
	}
}

// routed returns the message as it goes from us to one of its recipients.
// SEEN-BY has no zones, so across a border it keeps only the two ends.
func (e echo) routed(us, to address, recipients []*link) echo {
	e.seenBy = slices.Clone(e.seenBy)
	if to.zone != us.zone {
		e.seenBy = nil
	}
	e.seenBy = append(e.seenBy, us.flat())
	e.markSeen(to)
	for _, other := range recipients {
		if other.address.zone == to.zone {
			e.markSeen(other.address)
		}
	}
	if us.point == 0 && (len(e.path) == 0 || e.path[len(e.path)-1] != us.flat()) {
		e.path = append(slices.Clone(e.path), us.flat())
	}
	return e
}
