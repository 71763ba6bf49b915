package node

import (
	"bufio"
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/node/copies"
	"echonntp/internal/node/notes"
	"echonntp/internal/node/reading"
	"echonntp/store"
)

// maxStagedBehind bounds the memory of the envelopes that wait to be written.
const maxStagedBehind = 256 << 10

// Batch stores several messages with one commit, all or none. It is not for concurrent use.
type Batch struct {
	node     *Node
	settings *config.Config
	in       *bufio.Reader // for each envelope in turn
	items    []*item
	drafts   []*store.Draft
	groups   map[[2]string]store.Folder // by area and name
	origins  map[string]string          // by area
	// threads has the References of this batch's messages, by msgid. earlier has the same for the previous batch.
	threads, earlier map[string][]string

	accounts func() ([]account.Account, error)    // read once
	removed  func() (map[string]notes.Yes, error) // read once
	poster   string                               // the account whose post this is, if any
	copies   *postCopies                          // set for a post of this node

	sawRepeat atomic.Bool // until it has seen a repeat, a large batch looks up only a sample of its messages
	staging   sync.WaitGroup
	isLarge   bool        // the batch writes its files in the background
	toStage   chan func() // nil while no goroutine stages
}

// Claim tells whether a group has a message already, under another msgid. Only the commit can tell that for sure.
type Claim interface {
	// Commit notes the message, and returns the msgid of the other copy, or "".
	Commit(tx *store.Tx, group store.Folder, msgid string) (other string, err error)
}

type item struct {
	Receipt
	group     store.Folder
	claim     Claim // set for a gated or archived message
	isDropped bool  // the group has another copy, under another msgid
	arrived   time.Time
	inboxes   []store.Folder
	drafts    []*store.Draft // for the group and then each INBOX; none for a known repeat
	err       error          // of staging
}

func (n *Node) newBatch() *Batch {
	return &Batch{
		node: n, settings: n.Config(), accounts: sync.OnceValues(n.Accounts.List),
		removed: sync.OnceValues(n.Reader.RemovedMsgIDs), in: bufio.NewReaderSize(nil, envelope.BufferSize),
		groups: map[[2]string]store.Folder{}, threads: map[string][]string{}, origins: map[string]string{},
	}
}

// NewBatch starts a batch that writes its files on every core. The new batch can be
// filled while the previous batch is being committed, but must be committed after
// the previous batch. Call Commit or Discard when done with it.
func (n *Node) NewBatch(before *Batch) *Batch {
	b := n.newBatch()
	b.isLarge = true
	if before != nil {
		b.earlier = before.threads
	}
	return b
}

// Discard removes what was not committed.
func (b *Batch) Discard() {
	b.awaitStaging()
	for _, draft := range b.allDrafts() {
		draft.Discard()
	}
	b.items, b.drafts = nil, nil
}

func (b *Batch) allDrafts() []*store.Draft {
	drafts := slices.Clone(b.drafts)
	for _, it := range b.items {
		drafts = append(drafts, it.drafts...)
	}
	return drafts
}

// provenance is how an envelope reached the node.
type provenance struct {
	origin     string // a value of X-Echomail-Origin
	isImported bool   // the envelope is history that the owner handed in
	claim      Claim  // set if the envelope was made from an archived mail
}

// add writes a valid envelope as mail, ready for the commit.
// If add succeeds, it calls done once it has finished reading source.
func (b *Batch) add(area string, env *envelope.Envelope, source io.ReaderAt, from provenance, done func()) (err error) {
	message := env.Message
	name := [2]string{area, message.Get("Group")}
	group, known := b.groups[name]
	if !known {
		if group, err = b.node.groupFor(area, name[1]); err != nil {
			return err
		}
		b.groups[name] = group
	}
	delivery := convert.Delivery{Newsgroup: group.Name, Origin: from.origin, Arrived: time.Now(), IsImported: from.isImported}
	if delivery.Ancestors, err = b.referencesOf(message.ReplyTo()); err != nil {
		return err
	}
	it := &item{Receipt: Receipt{MsgID: message.ID, Newsgroup: group.Name}, group: group, arrived: delivery.Arrived, claim: from.claim}
	if it.inboxes, err = b.inboxesFor(message); err != nil {
		return err
	}
	b.items, b.threads[message.ID] = append(b.items, it), convert.References(delivery.Ancestors, message.ReplyTo())

	stage := func() {
		it.err = b.stage(it, env, source, delivery)
		done()
	}
	if b.isLarge && env.Size <= maxStagedBehind {
		b.stageBehind(stage)
	} else {
		stage()
	}
	return nil
}

// AddRepeat adds only a receipt, for a message that the group has had. The claim may be nil.
func (b *Batch) AddRepeat(group store.Folder, msgid string, claim Claim) {
	b.items = append(b.items, &item{Receipt: Receipt{MsgID: msgid, Newsgroup: group.Name, Repeat: true}, group: group, claim: claim})
}

// stageBehind runs stage in the background. It reuses goroutines, because a new goroutine would have to grow its stack.
func (b *Batch) stageBehind(stage func()) {
	if b.toStage == nil {
		cores := runtime.GOMAXPROCS(0)
		toStage := make(chan func(), 16*cores)
		for range cores {
			b.staging.Go(func() {
				for stage := range toStage {
					stage()
				}
			})
		}
		b.toStage = toStage
	}
	b.toStage <- stage
}

func (b *Batch) awaitStaging() {
	if b.toStage != nil {
		close(b.toStage)
		b.toStage = nil
	}
	b.staging.Wait()
}

func (b *Batch) stage(it *item, env *envelope.Envelope, source io.ReaderAt, delivery convert.Delivery) error {
	s := b.node.Store
	removed, err := b.removed()
	if err != nil || bool(removed[it.MsgID]) {
		it.Repeat = true
		return err
	}
	// The commit finds repeats too. Looking here only saves writing a repeat's file.
	if !b.isLarge || b.sawRepeat.Load() || rand.N(64) == 0 {
		places, err := s.Find(convert.MessageID(it.MsgID))
		it.Repeat = reading.IsIn(it.group, places)
		if it.Repeat || err != nil {
			b.sawRepeat.Store(true)
			return err
		}
	}
	if it.claim == nil && copies.SourceOf(env.Message) != (copies.Source{}) {
		if it.claim, err = b.node.CopiesIn(it.group).ClaimOf(env, source); err != nil {
			return err
		}
	}
	draft, err := s.Stage(it.group, func(w io.Writer) error { return convert.Render(w, env, source, delivery) })
	if err != nil {
		return err
	}
	it.drafts = append(it.drafts, draft)
	for _, inbox := range it.inboxes {
		again, err := s.StageAgain(draft, inbox)
		if err != nil {
			return err
		}
		it.drafts = append(it.drafts, again)
	}
	return nil
}

// referencesOf returns a message's ancestors from its own References, so that
// the depth of a thread costs nothing.
func (b *Batch) referencesOf(msgid string) ([]string, error) {
	if known, ok := b.threads[msgid]; ok || msgid == "" {
		return known, nil
	}
	if known, ok := b.earlier[msgid]; ok {
		return known, nil
	}
	at, err := b.node.Reader.Locate(msgid)
	var overview []byte
	if err == nil {
		overview, err = b.node.Store.Overview(at.Folder, at.Number)
	}
	if errors.Is(err, store.ErrNotFound) {
		// An answer to a second copy that was dropped belongs under the copy that was kept.
		first, err := copies.Canonical(b.node.Store, msgid)
		if err != nil || first == msgid {
			return nil, err
		}
		ancestors, err := b.referencesOf(first)
		return convert.References(ancestors, first), err
	} else if err != nil {
		return nil, err
	}
	var ancestors []string
	for _, id := range mailtext.MessageIDs(store.ParseOverview(overview).References) {
		if ancestor, ok := convert.MsgID(id); ok {
			ancestors = append(ancestors, ancestor)
		}
	}
	return ancestors, nil
}

// Commit stores the batch. It returns a receipt for each message, in order.
func (b *Batch) Commit() ([]Receipt, error) {
	defer b.Discard()
	return b.commit(func(*store.Tx) error { return nil })
}

// Sync waits until the batch's files are on disk. Commit calls Sync itself, but an earlier call lets the previous batch commit meanwhile.
func (b *Batch) Sync() error {
	b.awaitStaging()
	for _, it := range b.items {
		if it.err != nil {
			return it.err
		}
	}
	return b.node.Store.Sync(b.allDrafts()...)
}

// commit stores the batch, and calls the function also in the same transaction, after the messages have their numbers.
func (b *Batch) commit(also func(*store.Tx) error) ([]Receipt, error) {
	if err := b.Sync(); err != nil {
		return nil, err
	}
	// A repeat needs a commit too. The commit finishes any interrupted change, and only then is the first copy surely on disk.
	err := b.node.Store.Update(func(tx *store.Tx) error {
		for _, it := range b.items {
			if err := b.store(tx, it); err != nil {
				return err
			}
		}
		for area, origin := range b.origins {
			if err := noteArrival(tx, area, origin); err != nil {
				return err
			}
		}
		return also(tx)
	})
	if err != nil {
		return nil, err
	}
	return b.receipts(), nil
}

func (b *Batch) store(tx *store.Tx, it *item) error {
	if it.claim != nil {
		other, err := it.claim.Commit(tx, it.group, it.MsgID)
		if err != nil {
			return err
		}
		if other != "" {
			it.Repeat, it.isDropped = true, true
		}
	}
	if it.Repeat {
		return nil
	}
	for _, draft := range it.drafts {
		if _, err := tx.Add(draft, it.arrived, 0); errors.Is(err, store.ErrDuplicate) {
			it.Repeat = true
			return nil
		} else if err != nil {
			return err
		}
	}
	it.File = it.drafts[0].Destination()
	return nil
}

func (b *Batch) receipts() []Receipt {
	receipts := make([]Receipt, len(b.items))
	for i, it := range b.items {
		receipts[i] = it.Receipt
	}
	return receipts
}
