//go:build linux

package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	idleConnections = 1000
	deliveries      = 41
)

func (b *bench) print(format string, args ...any) { must(fmt.Fprintf(b.out, format+"\n", args...)) }

// row prints times in milliseconds. A time of 0 was not measured.
func (b *bench) row(name string, target float64, ours, oursCold, peer, peerCold, bare time.Duration) {
	cells := []string{name}
	for _, took := range []time.Duration{ours, oursCold, peer, peerCold, bare} {
		cell, ms := "", took.Seconds()*1000
		if took > 0 && ms < 100 {
			cell = fmt.Sprintf("%.1f", ms)
		} else if took > 0 {
			cell = fmt.Sprintf("%.0f", ms)
		}
		cells = append(cells, cell)
	}
	ratio, goal := "", ""
	if peer > 0 {
		ratio = fmt.Sprintf("%.1f×", float64(peer)/float64(ours))
	}
	if peer > 0 && target > 0 {
		if goal = fmt.Sprintf("%g×", target); float64(peer)/float64(ours) < target {
			goal += ", missed"
		}
	}
	b.print("| %s |", strings.Join(append(cells, ratio, goal), " | "))
}

func median(times []time.Duration) time.Duration {
	if len(times) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(times))[len(times)/2]
}

// settle waits for the whole machine's pending writes, which would otherwise slow the next step.
func (b *bench) settle() {
	if !b.quick {
		syscall.Sync()
	}
}

func (b *bench) measure() {
	b.ours = b.newOurs()
	forum, envelopes := newForum(), filepath.Join(b.dir, "envelopes")
	envelopeBytes := forum.write(envelopes, b.messages, func(int) string { return "general" })
	_, envelopeSpace := diskUse(envelopes)
	b.print("%d messages, %d further groups, %d cores; milliseconds, the median of %d warm runs.\n", b.messages, b.groups, runtime.NumCPU(), b.runs)
	b.print("| Work | echonntp | first run | Peer | first run | Bare loopback | Ratio | Target |\n|---|--:|--:|--:|--:|--:|--:|---|")

	b.settle()
	imported, streamed := timeRun(b.ours.echonntp("import", envelopes), ""), time.Duration(0)
	rootBytes, rootSpace := diskUse(b.ours.root)
	if b.peers {
		files := b.ours.files()
		b.inn = b.startINN()
		streamed = b.inn.load(files)
		b.dovecot = b.startDovecot(files)
	}
	b.row("`import`, against streaming into INN", 1, imported, 0, streamed, 0, 0)
	if b.groups > 0 {
		forum.write(envelopes+"-small", b.groups, func(i int) string { return fmt.Sprint("small", i) })
		timeRun(b.ours.echonntp("import", envelopes+"-small"), "")
	}
	b.settle()
	b.ours.start()
	for _, w := range workloads(b.messages, forum.searchWord(), b.quick) {
		b.compare(w)
	}
	b.compareDelivery(forum)

	peak := memory(b.ours.pid, "VmHWM")
	b.ours.stop()
	ready := b.ours.start()
	if !b.quick {
		time.Sleep(time.Second)
	}
	idle := memory(b.ours.pid, "VmRSS")
	cacheBytes, _ := diskUse(filepath.Join(b.ours.root, "cache"))
	b.print("\n- Ready %d ms after a clean restart, and then idle in %d MiB. The peak through the table was %d MiB.", ready.Milliseconds(), idle, peak)
	b.print("- %d idle connections in the big group add %d MiB for NNTP, and %d MiB for IMAP.", idleConnections, b.idleCost(false), b.idleCost(true))
	b.print("- The envelopes have %d MB and take %d MB of disk. Imported, they have %d MB and take %d MB. The table's work adds %d MB in `cache/`.",
		envelopeBytes/1e6, envelopeSpace, rootBytes, rootSpace, cacheBytes)
}

// contestant is a server under one workload.
type contestant struct {
	address, mailbox string
	clients          []*client // of the last run
	times            []time.Duration
}

func (w workload) opening(mailbox string) []string {
	if w.imap {
		return []string{"LOGIN bench bench", "SELECT " + mailbox}
	}
	return []string{"GROUP " + newsgroup}
}

func (c *contestant) run(w workload) {
	if c.clients == nil {
		c.clients = make([]*client, len(w.scripts))
	}
	runtime.GC()
	start := time.Now()
	var running sync.WaitGroup
	failures := make([]error, len(w.scripts))
	for i, script := range w.scripts {
		running.Go(func() {
			defer func() {
				if cause := recover(); cause != nil {
					failures[i] = fmt.Errorf("%v", cause)
				}
			}()
			own := dial(c.address, w.imap, cmp.Or(c.clients[i], new(client)).read)
			defer own.close()
			for _, command := range w.opening(c.mailbox) {
				own.ask(command)
			}
			if c.clients[i] = own; !w.fromStart {
				start = time.Now() // there is only one client
			}
			for _, command := range script {
				own.ask(command)
			}
		})
	}
	running.Wait()
	c.times = append(c.times, time.Since(start))
	check(errors.Join(failures...))
}

// gist returns what the last run's timed replies say.
func (c *contestant) gist(w workload) string {
	var gist strings.Builder
	for i, client := range c.clients {
		for n := len(client.ends) - max(len(w.scripts[i]), 1); n < len(client.ends); n++ {
			gist.WriteString(w.gist(string(client.reply(n))))
		}
	}
	return gist.String()
}

func (b *bench) compare(w workload) {
	us, peer := &contestant{address: b.ours.nntp}, &contestant{times: []time.Duration{0}}
	if w.imap {
		us = &contestant{address: b.ours.imap, mailbox: folder}
	}
	if b.peers && w.imap {
		peer = &contestant{address: b.dovecot.address, mailbox: "INBOX"}
	} else if b.peers {
		peer = &contestant{address: b.inn.readers}
	}
	// In turns, so that a change in the machine's load hits both.
	for range 1 + b.runs {
		check(b.ctx.Err())
		if us.run(w); b.peers {
			peer.run(w)
		}
	}
	if b.peers {
		agree(w.name, us.gist(w), peer.gist(w))
	}

	replies := map[string][]byte{}
	for i, client := range us.clients {
		for n, command := range append(w.opening(folder), w.scripts[i]...) {
			replies[command] = client.reply(n + 1)
		}
	}
	address, stop := replay(us.clients[0].reply(0), replies)
	defer stop()
	bare := &contestant{address: address, mailbox: folder}
	for range 1 + b.runs {
		bare.run(w)
	}
	b.row(w.name, w.target, median(us.times[1:]), us.times[0], median(peer.times[1:]), peer.times[0], median(bare.times[1:]))
}

func agree(name, ours, theirs string) {
	if ours == theirs && ours != "" {
		return
	}
	same := 0
	for same < min(len(ours), len(theirs)) && ours[same] == theirs[same] {
		same++
	}
	from := max(same-100, 0)
	check(fmt.Errorf("%s: the answers differ, or are empty:\nours:   %.400q\ntheirs: %.400q", name, ours[from:], theirs[from:]))
}

// compareDelivery times whole processes, while the servers run.
func (b *bench) compareDelivery(forum *forum) {
	emptyRoot := *b.ours
	emptyRoot.root, emptyRoot.nntp, emptyRoot.imap = b.ours.root+"-empty", freeAddress(), freeAddress()
	emptyRoot.start()
	defer emptyRoot.stop()
	var big, empty, lda []time.Duration
	count := deliveries
	if b.quick {
		count = 3
	}
	for i := range count {
		envelope := forum.envelope("general")
		big = append(big, timeRun(b.ours.echonntp("receive"), envelope))
		empty = append(empty, timeRun(emptyRoot.echonntp("receive"), envelope))
		if b.peers {
			stored := must(filepath.Glob(fmt.Sprintf("%s/groups/%s/new/*.N%dV*", emptyRoot.root, newsgroup, i+2)))
			lda = append(lda, b.dovecot.deliver(string(must(os.ReadFile(stored[0])))))
		}
	}
	b.row("One synced `receive`, against `dovecot-lda`", 1, median(big), big[0], median(lda), append(lda, 0)[0], 0)
	b.row("The same into an empty root", 0, median(empty), empty[0], 0, 0, 0)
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
