//go:build linux

package main

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"
)

// row is one line of the table. A time of 0 was not measured.
type row struct {
	name, peerName string
	// These are the times of each run, the first one first. other is the echonntp of -against.
	ours, peer, other []time.Duration
	noCache, bare     time.Duration
	// otherRemark says why the other echonntp's times are missing or may not be comparable.
	otherRemark string
}

func (b *bench) print(format string, args ...any) { must(fmt.Fprintf(b.out, format+"\n", args...)) }

func (b *bench) printCells(cells ...string) { b.print("| %s |", strings.Join(cells, " | ")) }

func (b *bench) printResults() {
	b.print("%d messages, %d further groups, %d cores; milliseconds, the median of %d warm runs.", b.messages, b.groups, runtime.NumCPU(), b.runs)
	b.print("A ratio is the other program's time over ours, so above 1 we are faster.\n")
	b.printPeersTable()
	if b.other != nil {
		b.printOthersTable()
	}
	b.print("\n- %s", strings.Join(b.notes, "\n- "))
}

func (b *bench) printPeersTable() {
	b.printCells("Work", "Warm", "First", "No cache", "Peer", "Peer, warm", "Peer, first", "Bare loopback", "Ratio, warm", "Ratio, first")
	b.print("|---|--:|--:|--:|---|--:|--:|--:|--:|--:|")
	for _, r := range b.rows {
		b.printCells(r.name, milliseconds(warm(r.ours)), milliseconds(first(r.ours)), milliseconds(r.noCache),
			r.peerName, milliseconds(warm(r.peer)), milliseconds(first(r.peer)), milliseconds(r.bare),
			ratio(warm(r.ours), warm(r.peer)), ratio(first(r.ours), first(r.peer)))
	}
}

func (b *bench) printOthersTable() {
	b.print("\nThe other echonntp is %s.\n", b.against)
	b.printCells("Work", "Warm", "First", "Other, warm", "Other, first", "Ratio, warm", "Ratio, first")
	b.print("|---|--:|--:|--:|--:|--:|--:|")
	for _, r := range b.rows {
		// Work that has two peers has two rows, and only the first has the other echonntp's times.
		if r.other == nil && r.otherRemark == "" {
			continue
		}
		b.printCells(r.name, milliseconds(warm(r.ours)), milliseconds(first(r.ours)),
			milliseconds(warm(r.other)), milliseconds(first(r.other)),
			ratio(warm(r.ours), warm(r.other)), ratio(first(r.ours), first(r.other)))
		if r.otherRemark != "" {
			b.note("%s. %s", r.name, r.otherRemark)
		}
	}
}

func milliseconds(took time.Duration) string {
	switch ms := took.Seconds() * 1000; {
	case took == 0:
		return ""
	case ms < 100:
		return fmt.Sprintf("%.1f", ms)
	default:
		return fmt.Sprintf("%.0f", ms)
	}
}

func ratio(ours, theirs time.Duration) string {
	switch times := float64(theirs) / float64(ours); {
	case theirs == 0:
		return ""
	case times < 2:
		return fmt.Sprintf("%.2f", times)
	default:
		return fmt.Sprintf("%.1f", times)
	}
}

func first(times []time.Duration) time.Duration { return append(slices.Clip(times), 0)[0] }

// warm returns the median of the runs after the first.
func warm(times []time.Duration) time.Duration {
	if len(times) < 2 {
		return 0
	}
	return slices.Sorted(slices.Values(times[1:]))[(len(times)-1)/2]
}
