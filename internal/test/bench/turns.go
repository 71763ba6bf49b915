//go:build linux

package main

import (
	"fmt"
	"strings"
	"time"
)

// entrant is one program's way to do the work of a row.
type entrant struct {
	// run does the work once, and returns how long that took.
	run func() time.Duration
	// gist returns the part of the last run's answer on which the programs must agree. It is nil for work that has no answer.
	gist func() string
}

// race is the work of a row. The peer and the other echonntp may be nil.
type race struct {
	name, peerName    string
	ours, peer, other *entrant
}

// inTurns adds a row to the table. The programs take turns, so that a change in the machine's load hits them all.
func (b *bench) inTurns(r race, runs int) *row {
	timed := &row{name: r.name, peerName: r.peerName}
	var otherFailure error
	runOther := func() {
		if r.other != nil && otherFailure == nil {
			otherFailure = attempt(func() { timed.other = append(timed.other, r.other.run()) })
		}
	}
	for i := range runs {
		check(b.ctx.Err())
		// The two echonntps swap places, so that neither always follows the peer.
		if i%2 == 1 {
			runOther()
		}
		timed.ours = append(timed.ours, r.ours.run())
		if i%2 == 0 {
			runOther()
		}
		if r.peer != nil {
			timed.peer = append(timed.peer, r.peer.run())
		}
	}
	if r.peer != nil && r.ours.gist != nil {
		agree(r.name, r.ours.gist(), r.peer.gist())
	}
	if otherFailure != nil {
		timed.other = nil
		timed.otherRemark = fmt.Sprintf("The other echonntp cannot do this: %.200s", strings.Join(strings.Fields(otherFailure.Error()), " "))
	} else if r.other != nil && r.ours.gist != nil && r.ours.gist() != r.other.gist() {
		// Releases may differ on purpose, so the times still count.
		ours, theirs := difference(r.ours.gist(), r.other.gist())
		timed.otherRemark = fmt.Sprintf("The other echonntp gives a different answer: %.80q, where ours has %.80q.", theirs, ours)
	}
	b.rows = append(b.rows, timed)
	return timed
}

func agree(name, ours, theirs string) {
	if ours == theirs && ours != "" {
		return
	}
	ours, theirs = difference(ours, theirs)
	check(fmt.Errorf("%s: the answers differ, or are empty:\nours:   %.400q\ntheirs: %.400q", name, ours, theirs))
}

// expect compares an answer with what the written messages call for.
func expect(name, got, want string) {
	if got != want {
		got, want = difference(got, want)
		check(fmt.Errorf("%s: the answer is wrong:\ngot:  %.400q\nwant: %.400q", name, got, want))
	}
}

// difference returns two texts from the line where they first differ.
func difference(ours, theirs string) (string, string) {
	same := 0
	for same < min(len(ours), len(theirs)) && ours[same] == theirs[same] {
		same++
	}
	from := max(strings.LastIndexByte(ours[:same], '\n')+1, same-40)
	return ours[from:], theirs[from:]
}
