package gateway

import (
	"fmt"
	"maps"
	"slices"
)

// cursorOf gives an error for a damaged cursor. If that cursor counted as missing, the follower would skip to the newest post.
func (l Link) cursorOf(follower string) (c cursor, begun bool, err error) {
	key := l.cursorKey(follower)
	if c, begun, err = cursorNotes().Lookup(l.gateway, key); err != nil || begun {
		return c, begun, err
	}
	note := cursorNotes().Deletion(key)
	text, err := l.gateway.Note(note.Space, note.Name)
	if err != nil || text == "" {
		return cursor{}, false, err
	}
	finding := l.gateway.damagedCursor(note.Name, text)
	return cursor{}, false, fmt.Errorf("%s; %s", finding.Problem, finding.Cure)
}

// CheckCursors reports the cursors that are damaged.
func (g *Gateway) CheckCursors() (findings []Finding) {
	cursors, err := g.cursors()
	if err != nil { // the store's own check reports a failure
		return nil
	}
	stored, _ := g.Node.Store.Notes(g.StoredName(cursorNotes().Name))
	for key := range cursors {
		delete(stored, cursorNotes().Deletion(key).Name)
	}
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		findings = append(findings, g.damagedCursor(name, stored[name]))
	}
	return findings
}

func (g *Gateway) damagedCursor(name, text string) Finding {
	return Finding{
		Problem: fmt.Sprintf("the %s gateway's cursor %q is damaged, so the gateway sends no posts of that group there: it reads %.40q", g.Name, name, text),
		Cure: `stop serve, change the value in that note's last line of the journal to "0 0 N", ` +
			`where N is the number of the last article that was sent, delete the state.db files, and run "echonntp reindex"`,
	}
}
