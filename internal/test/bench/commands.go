//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"
)

const (
	deliveries = 41
	// welcomes is the number of messages that serve writes into a new root.
	welcomes = 1
	// listedMsgid matches a line that the search command prints.
	listedMsgid = `(?m)^(\S+)\s+` + newsgroup + `\s`
)

// load gives every program the forum, times that, and starts the peers.
func (b *bench) load(forum *forum) {
	envelopes := filepath.Join(b.dir, "envelopes")
	envelopeBytes := forum.write(envelopes, b.messages, func(int) string { return bigGroup })
	importing := func(n *node) *entrant {
		return &entrant{run: func() time.Duration {
			b.settle()
			readAll(envelopes)
			took := timeRun(n.echonntp("import", envelopes), "")
			n.checkStored(b.messages)
			return took
		}}
	}
	loading := b.inTurns(b.raceOfNodes("`import`", importing), 1)
	if loading.otherRemark != "" {
		check(fmt.Errorf("%s: %s", loading.name, loading.otherRemark)) // every other row needs the messages
	}
	mailBytes, mailSpace := diskUse(filepath.Join(b.ours.root, "groups"))
	_, rootSpace := diskUse(b.ours.root)
	b.note("The envelopes have %d MB. The Maildir has %.0f MB and takes %.0f MB of disk, and the index %.0f MB.", envelopeBytes/1e6, mailBytes, mailSpace, rootSpace-mailSpace)
	b.note("The rare word is in %d messages, and the common word in %d.", len(forum.withRareWord), len(forum.withCommon))
	b.loadPeers(loading)
	if b.groups > 0 {
		forum.write(envelopes+"-small", b.groups, func(i int) string { return fmt.Sprint("small", i) })
		timeRun(b.ours.echonntp("import", envelopes+"-small"), "")
		if b.other != nil {
			timeRun(b.other.echonntp("import", envelopes+"-small"), "")
		}
	}
}

// loadPeers gives the peers our finished mail files.
func (b *bench) loadPeers(loading *row) {
	if b.hasPeer(innName) {
		b.inn = b.startINN()
		b.settle()
		readAll(filepath.Join(b.ours.maildir(), "new"))
		b.addLoading(loading, innName, b.inn.load(b.ours.files()))
	}
	if b.hasPeer(publicInboxName) {
		b.publicInbox = b.newPublicInbox()
		b.settle()
		readAll(filepath.Join(b.ours.maildir(), "new"))
		b.addLoading(loading, publicInboxName, b.publicInbox.load(b.ours.maildir()))
		b.note("%s", b.publicInbox.describe())
		b.publicInbox.start()
	}
	if b.hasPeer(dovecotName) {
		b.dovecot = b.startDovecot("dovecot", "", b.ours.files())
	}
}

// addLoading puts a peer's time beside our import. A second peer gets a row of its own.
func (b *bench) addLoading(loading *row, peerName string, took time.Duration) {
	if loading.peerName != "" {
		loading = &row{name: loading.name, ours: loading.ours}
		b.rows = append(b.rows, loading)
	}
	loading.peerName, loading.peer = peerName, []time.Duration{took}
}

// raceOfNodes enters our echonntp, and the other echonntp if there is one.
func (b *bench) raceOfNodes(name string, enter func(*node) *entrant) race {
	r := race{name: name, ours: enter(b.ours)}
	if b.other != nil {
		r.other = enter(b.other)
	}
	return r
}

// compareSearchCommand times whole processes, while the servers run.
func (b *bench) compareSearchCommand(forum *forum) {
	const name = "The `search` command, a rare word"
	if !b.wantsRow(name) {
		return
	}
	b.inTurns(b.raceOfNodes(name, func(n *node) *entrant {
		return &entrant{run: func() time.Duration {
			start := time.Now()
			printed := output(n.echonntp("search", rareWord), "")
			took := time.Since(start)
			expect(name, sortedList(captures(printed, listedMsgid)), sortedList(forum.withRareWord))
			return took
		}}
	}), 1+b.runs)
}

// compareDelivery times whole processes, while the servers run.
func (b *bench) compareDelivery(forum *forum) {
	const intoEmpty, intoBig = "One synced `receive` into an empty root", "One synced `receive` into the big group"
	// The two rows go together, since the second row needs the mail of the first.
	if !b.wantsRow(intoEmpty) && !b.wantsRow(intoBig) {
		return
	}
	count := deliveries
	if b.quick {
		count = 3
	}
	var envelopes []string
	for range count {
		envelopes = append(envelopes, forum.envelope(bigGroup))
	}
	receiving := func(n *node) *entrant {
		return eachInTurn(envelopes, func(envelope string) time.Duration { return timeRun(n.echonntp("receive"), envelope) })
	}

	// The empty roots come first, because Dovecot needs the envelopes as mail.
	var empties []*node
	b.inTurns(b.raceOfNodes(intoEmpty, func(n *node) *entrant {
		empty := n.startEmpty()
		empties = append(empties, empty)
		return receiving(empty)
	}), count)
	for _, empty := range empties {
		empty.stop()
		empty.checkStored(welcomes + count)
	}

	r := b.raceOfNodes(intoBig, receiving)
	if b.dovecot != nil {
		var mails []string
		for _, file := range empties[0].files()[welcomes:] {
			mails = append(mails, string(must(os.ReadFile(file))))
		}
		r.peerName, r.peer = dovecotName, eachInTurn(mails, b.dovecot.deliver)
	}
	b.inTurns(r, count)
	b.ours.checkStored(forum.size)
	if b.other != nil {
		b.other.checkStored(forum.size)
	}
	if b.dovecot != nil {
		checkMaildir(b.dovecot.home+"/user/Maildir", forum.size)
	}
}

// eachInTurn delivers the next message in each run.
func eachInTurn(messages []string, deliver func(string) time.Duration) *entrant {
	return &entrant{run: func() time.Duration {
		message := messages[0]
		messages = messages[1:]
		return deliver(message)
	}}
}
