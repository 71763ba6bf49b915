//go:build linux

package main

import (
	"bytes"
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

// settle waits for the whole machine's pending writes, which would otherwise slow the next step.
func (b *bench) settle() {
	if !b.quick {
		syscall.Sync()
	}
}

func (b *bench) measure() {
	b.ours = b.newOurs()
	forum := newForum()
	b.load(forum)
	b.awaitFill()
	works := workloads(b.messages, forum.searchWord(), b.quick)
	for _, w := range works {
		b.compare(w)
	}
	b.timeArchive(forum.searchWord())
	b.compareDelivery(forum)
	b.note("The peak through the table was %d MiB.", memory(b.ours.pid, "VmHWM"))
	b.noteIdle("After the table")
	_, cacheSpace := diskUse(filepath.Join(b.ours.root, "cache"))
	b.note("`cache/` takes %d MB of disk.", cacheSpace)
	b.ours.stop()
	b.note("Ready %d ms after a clean restart.", b.ours.start().Milliseconds())
	b.ours.stopFilling()
	b.note("%d idle connections in the big group add %d MiB for NNTP, and %d MiB for IMAP.", idleConnections, b.idleCost(false), b.idleCost(true))
	for _, w := range works {
		b.timeWithoutCache(w)
	}
	b.printTable()
	b.print("\n- %s", strings.Join(b.notes, "\n- "))
	if b.peers && b.textIndex {
		b.compareWithTextIndex(works[slices.IndexFunc(works, func(w workload) bool { return w.name == searchBody })])
	}
}

func (b *bench) note(format string, args ...any) {
	b.notes = append(b.notes, fmt.Sprintf(format, args...))
}

// load gives every server the forum, and starts it.
func (b *bench) load(forum *forum) {
	envelopes := filepath.Join(b.dir, "envelopes")
	envelopeBytes := forum.write(envelopes, b.messages, func(int) string { return "general" })
	b.settle()
	readAll(envelopes)
	loading := &row{name: "`import`, against streaming into INN", firstTarget: 1, ours: []time.Duration{timeRun(b.ours.echonntp("import", envelopes), "")}}
	b.rows = append(b.rows, loading)
	mailBytes, mailSpace := diskUse(filepath.Join(b.ours.root, "groups"))
	_, rootSpace := diskUse(b.ours.root)
	b.note("The envelopes have %d MB. The Maildir has %d MB and takes %d MB of disk, and the index %d MB.", envelopeBytes/1e6, mailBytes, mailSpace, rootSpace-mailSpace)
	if b.peers {
		files := b.ours.files()
		b.inn = b.startINN()
		b.settle()
		loading.peer = []time.Duration{b.inn.load(files)}
		b.dovecot = b.startDovecot("dovecot", "", files)

	}
	if b.groups > 0 {
		forum.write(envelopes+"-small", b.groups, func(i int) string { return fmt.Sprint("small", i) })
		timeRun(b.ours.echonntp("import", envelopes+"-small"), "")
	}
	b.settle()
	b.ours.start()
}

// awaitFill waits until our server has stopped working by itself.
func (b *bench) awaitFill() {
	const quiet = 2 * time.Second
	if b.quick {
		return
	}
	begun := time.Now()
	for before := time.Duration(-1); cpuTime(b.ours.pid) != before; time.Sleep(quiet) {
		check(b.ctx.Err())
		before = cpuTime(b.ours.pid)
	}
	b.note("Filling the cache took %.0f s.", (time.Since(begun) - quiet).Seconds())
	b.noteIdle("After that")
	b.settle()
}

func (b *bench) noteIdle(when string) {
	const untilAtRest, watched = 13 * time.Second, 5 * time.Second
	if b.quick {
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
	us.run(w)
	b.rows[slices.IndexFunc(b.rows, func(r *row) bool { return r.name == w.name })].noCache = us.times[0]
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

// reserve gives the clients their memory, which would otherwise grow in the time of the first run.
func (c *contestant) reserve(w workload, messages int) {
	const perMessage, perCommand = 1000, 4000
	if c.address == "" {
		return
	}
	for _, script := range w.scripts {
		size := perCommand * len(script)
		if len(w.scripts) == 1 {
			size += perMessage * messages
		}
		c.clients = append(c.clients, &client{read: bytes.Repeat([]byte{1}, size)})
	}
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
	us, peer := b.ours.contestant(w), new(contestant)
	if b.peers && w.imap {
		peer = &contestant{address: b.dovecot.address, mailbox: "INBOX"}
	} else if b.peers {
		peer = &contestant{address: b.inn.readers}
	}
	us.reserve(w, b.messages)
	peer.reserve(w, b.messages)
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
	b.rows = append(b.rows, &row{name: w.name, target: w.target, firstTarget: w.firstTarget, ours: us.times, peer: peer.times, bare: warm(bare.times)})

}

// compareWithTextIndex comes last, since Dovecot's first search builds the index, which takes longer than all the rest.
func (b *bench) compareWithTextIndex(w workload) {
	us := b.ours.contestant(w)
	peer := &contestant{address: b.startDovecot("indexed", textIndexSettings, b.ours.files()).address, mailbox: "INBOX"}
	for range 1 + b.runs {
		peer.run(w)
		us.run(w)
	}
	agree(w.name+", with a text index", us.gist(w), peer.gist(w))
	b.print("- With a text index, Dovecot's %s takes %s ms the first time, and then %s ms to our %s.",
		w.name, milliseconds(first(peer.times)), milliseconds(warm(peer.times)), milliseconds(warm(us.times)))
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
	emptyRoot.root, emptyRoot.nntp, emptyRoot.imap, emptyRoot.http = b.ours.root+"-empty", freeAddress(), freeAddress(), freeAddress()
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
	b.rows = append(b.rows, &row{name: "One synced `receive`, against `dovecot-lda`", target: 1, ours: big, peer: lda}, &row{name: "The same into an empty root", ours: empty})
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
