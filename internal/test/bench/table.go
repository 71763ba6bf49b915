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
	name                string
	target, firstTarget float64
	// ours and peer are the times of each run, the first one first.
	ours, peer    []time.Duration
	noCache, bare time.Duration
}

func (b *bench) print(format string, args ...any) { must(fmt.Fprintf(b.out, format+"\n", args...)) }

func (b *bench) printTable() {
	b.print("%d messages, %d further groups, %d cores; milliseconds, the median of %d warm runs.\n", b.messages, b.groups, runtime.NumCPU(), b.runs)
	b.print("| Work | Warm | First | No cache | Peer, warm | Peer, first | Bare loopback | Ratio, warm | Ratio, first |\n|---|--:|--:|--:|--:|--:|--:|---|---|")
	for _, r := range b.rows {
		cells := []string{r.name}
		for _, took := range []time.Duration{warm(r.ours), first(r.ours), r.noCache, warm(r.peer), first(r.peer), r.bare} {
			cells = append(cells, milliseconds(took))
		}
		cells = append(cells, ratio(warm(r.ours), warm(r.peer), r.target), ratio(first(r.ours), first(r.peer), r.firstTarget))
		b.print("| %s |", strings.Join(cells, " | "))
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

func ratio(ours, peer time.Duration, target float64) string {
	if peer == 0 {
		return ""
	}
	switch times := float64(peer) / float64(ours); {
	case target == 0:
		return fmt.Sprintf("%.1f", times)
	case times < target:
		return fmt.Sprintf("%.2f (%g, missed)", times, target)
	default:
		return fmt.Sprintf("%.1f (%g)", times, target)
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
