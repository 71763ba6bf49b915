//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

const idleConnections = 1000

// settle waits for the whole machine's pending writes, which would otherwise slow the next step.
func (b *bench) settle() {
	if !b.quick {
		syscall.Sync()
	}
}

func (b *bench) measure() {
	if b.against != "" {
		b.other = b.newNode(b.against, "other")
	}
	if b.binary == "" {
		b.binary = b.build()
	}
	b.ours = b.newNode(b.binary, "root")
	forum := newForum(b.messages)
	b.load(forum)
	b.startNodes()
	for _, w := range b.wantedWorkloads(forum) {
		b.compare(w)
	}
	b.compareWeb(forum)
	b.compareSearchCommand(forum)
	b.compareDelivery(forum)
	if b.only != nil && !slices.ContainsFunc(b.rows, func(r *row) bool { return b.wantsRow(r.name) }) {
		check(errors.New("-rows matches no row; a run with -messages 100 -peers=none lists their names"))
	}
	b.note("The peak through the table was %d MiB.", memory(b.ours.pid, "VmHWM"))
	b.noteIdle("After the table")
	b.note("%s.", b.ours.cacheUse())
	if b.other != nil {
		b.note("The other echonntp's peak was %d MiB. Its %s.", memory(b.other.pid, "VmHWM"), b.other.cacheUse())
		b.other.stop()
	}
	b.ours.stop()
	b.note("Ready %d ms after a clean restart.", b.ours.start().Milliseconds())
	b.ours.stopFilling()
	if b.only == nil {
		b.note("%d idle connections in the big group add %d MiB for NNTP, and %d MiB for IMAP.", idleConnections, b.idleCost(false), b.idleCost(true))
	}
	// The deliveries have changed the right answers, so the workloads are made again.
	for _, w := range b.wantedWorkloads(forum) {
		b.timeWithoutCache(w)
	}
	if b.textIndex {
		works := workloads(forum, b.quick)
		b.compareWithTextIndex(works[slices.IndexFunc(works, func(w workload) bool { return w.name == searchBody })])
	}
}

func (b *bench) wantedWorkloads(forum *forum) []workload {
	return slices.DeleteFunc(workloads(forum, b.quick), func(w workload) bool { return !b.wantsRow(w.name) })
}

func (b *bench) note(format string, args ...any) {
	b.notes = append(b.notes, fmt.Sprintf(format, args...))
}

// startNodes lets each echonntp fill its cache while the machine does nothing else.
func (b *bench) startNodes() {
	b.settle()
	if b.other != nil {
		b.other.start()
		if !b.quick {
			b.note("The other echonntp filled its cache in %.0f s.", b.other.awaitRest().Seconds())
		}
		b.settle()
	}
	b.ours.start()
	if !b.quick {
		b.note("Filling the cache took %.0f s.", b.ours.awaitRest().Seconds())
	}
	b.noteIdle("After that")
	b.settle()
}

func (b *bench) noteIdle(when string) {
	const untilAtRest, watched = 13 * time.Second, 5 * time.Second
	if b.quick || b.only != nil {
		return
	}
	time.Sleep(untilAtRest)
	before := cpuTime(b.ours.pid)
	time.Sleep(watched)
	b.note("%s it idles in %d MiB, with %s of CPU in %s.", when, memory(b.ours.pid, "VmRSS"), cpuTime(b.ours.pid)-before, watched)
}

// timeWithoutCache runs a workload once on a fresh server with an empty cache/.
func (b *bench) timeWithoutCache(w workload) {
	b.ours.stop()
	check(os.RemoveAll(filepath.Join(b.ours.root, "cache")))
	b.ours.start()
	us := b.ours.contestant(w)
	us.reserve(w, b.messages)
	b.rows[slices.IndexFunc(b.rows, func(r *row) bool { return r.name == w.name })].noCache = us.run(w)
}

// idleCost returns the memory that idle connections add to a fresh server, in MiB.
func (b *bench) idleCost(imap bool) int {
	b.ours.stop()
	b.ours.start()
	before, address := memory(b.ours.pid, "VmRSS"), b.ours.nntp
	if imap {
		address = b.ours.imap
	}
	for range idleConnections {
		c := dial(address, imap, nil)
		defer c.close()
		for _, command := range (workload{imap: imap}).opening(folder) {
			c.ask(command)
		}
		if imap {
			must(c.conn.Write([]byte(tag + "IDLE\r\n")))
		}
	}
	return memory(b.ours.pid, "VmRSS") - before
}
