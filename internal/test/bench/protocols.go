//go:build linux

package main

import (
	"bytes"
	"cmp"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"time"
)

// contestant is a server under one workload.
type contestant struct {
	name, address, mailbox string
	clients                []*client // of the last run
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
	for _, script := range w.scripts {
		size := perCommand * len(script)
		if len(w.scripts) == 1 {
			size += perMessage * messages
		}
		c.clients = append(c.clients, &client{read: bytes.Repeat([]byte{1}, size)})
	}
}

func (c *contestant) run(w workload) time.Duration {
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
	took := time.Since(start)
	if err := cmp.Or(failures...); err != nil {
		check(fmt.Errorf("%s, from %s: %w", w.name, c.name, err))
	}
	for _, reply := range c.timedReplies(w) {
		if err := w.want(reply); err != nil {
			check(fmt.Errorf("%s, from %s: %w", w.name, c.name, err))
		}
	}
	return took
}

// timedReplies returns the last run's replies to the scripts, or to the opening if a script is empty.
func (c *contestant) timedReplies(w workload) (replies [][]byte) {
	for i, client := range c.clients {
		for n := len(client.ends) - max(len(w.scripts[i]), 1); n < len(client.ends); n++ {
			replies = append(replies, client.reply(n))
		}
	}
	return replies
}

// gist returns what the last run's timed replies say.
func (c *contestant) gist(w workload) string {
	var gist strings.Builder
	for _, reply := range c.timedReplies(w) {
		gist.WriteString(w.gist(string(reply)))
	}
	return gist.String()
}

// enter prepares a contestant for its turns.
func (c *contestant) enter(w workload, messages int) *entrant {
	c.reserve(w, messages)
	return &entrant{
		run:  func() time.Duration { return c.run(w) },
		gist: func() string { return c.gist(w) },
	}
}

// compare makes the row of an NNTP or IMAP workload.
func (b *bench) compare(w workload) {
	us := b.ours.contestant(w)
	r := race{name: w.name, ours: us.enter(w, b.messages)}
	if w.imap && b.dovecot != nil {
		r.peerName, r.peer = dovecotName, b.dovecot.contestant().enter(w, b.messages)
	} else if !w.imap && b.inn != nil {
		r.peerName, r.peer = innName, (&contestant{name: innName, address: b.inn.readers}).enter(w, b.messages)
	}
	if b.other != nil {
		r.other = b.other.contestant(w).enter(w, b.messages)
	}
	timed := b.inTurns(r, 1+b.runs)
	timed.bare = b.timeReplay(w, us)
}

// timeReplay returns the warm time of a workload whose replies are recorded from a contestant's last run.
func (b *bench) timeReplay(w workload, recorded *contestant) time.Duration {
	replies := map[string][]byte{}
	for i, client := range recorded.clients {
		for n, command := range append(w.opening(folder), w.scripts[i]...) {
			replies[command] = client.reply(n + 1)
		}
	}
	address, stop := replay(recorded.clients[0].reply(0), replies)
	defer stop()
	bare := &contestant{name: "the replay", address: address, mailbox: folder}
	var times []time.Duration
	for range 1 + b.runs {
		times = append(times, bare.run(w))
	}
	return warm(times)
}

// compareWithTextIndex comes last, since Dovecot's first search builds the index, which takes longer than all the rest.
func (b *bench) compareWithTextIndex(w workload) {
	indexed := b.startDovecot("indexed", textIndexSettings, b.ours.files())
	b.inTurns(race{
		name:     w.name,
		peerName: dovecotName + " with a text index",
		ours:     b.ours.contestant(w).enter(w, b.messages),
		peer:     indexed.contestant().enter(w, b.messages),
	}, 1+b.runs)
	b.note("In the last row Dovecot's first search builds its index, and echonntp runs with `cache.fill = false`.")
}
