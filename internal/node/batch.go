package node

import (
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/account"
	"echonntp/internal/mailtext"
	"echonntp/store"
)

// Batch stores several messages with one commit, all or none. It is not for concurrent use.
type Batch struct {
	node    *Node
	items   []*item
	drafts  []*store.Draft
	threads map[string][]string // the references of the messages in the batch, by msgid
	origins map[string]string   // by area

	accounts func() ([]account.Account, error) // read once
	poster   string                            // the account whose post this is, if any
}

type item struct {
	Receipt
	group   store.Folder
	draft   *store.Draft   // nil if it was known to be a repeat
	copies  []*store.Draft // for INBOXes
	arrived time.Time
}

// NewBatch starts a batch. Call Discard when done with it.
func (n *Node) NewBatch() *Batch {
	return &Batch{node: n, threads: map[string][]string{}, origins: map[string]string{}, accounts: sync.OnceValues(n.Accounts.List)}
}

// Discard removes what was not committed, and empties the batch.
func (b *Batch) Discard() {
	for _, draft := range b.drafts {
		draft.Discard()
	}
	b.items, b.drafts = nil, nil
	clear(b.threads)
}

// add writes a valid envelope as mail, ready for the commit.
func (b *Batch) add(area string, env *envelope.Envelope, source io.ReaderAt, origin string) error {
	n, message := b.node, env.Message
	group, err := n.groupFor(area, message.Get("Group"))
	if err != nil {
		return err
	}
	places, err := n.Store.Find(convert.MessageID(message.ID))
	if err != nil {
		return err
	}
	it := &item{Receipt: Receipt{MsgID: message.ID, Newsgroup: group.Name}, group: group, arrived: time.Now()}
	if it.Repeat = slices.ContainsFunc(places, func(at store.Location) bool { return at.Folder == group.ID }); !it.Repeat {
		ancestors, err := b.referencesOf(message.ReplyTo())
		if err != nil {
			return err
		}
		it.draft, err = n.Store.Stage(group, func(w io.Writer) error {
			return convert.Render(w, env, source, convert.Delivery{Newsgroup: group.Name, Ancestors: ancestors, Origin: origin, Arrived: it.arrived})
		})
		if err != nil {
			return err
		}
		b.drafts = append(b.drafts, it.draft)
		if err := b.stageInboxCopies(it, message); err != nil {
			return err
		}
		b.threads[message.ID] = convert.References(ancestors, message.ReplyTo())
	}
	b.items = append(b.items, it)
	return nil
}

// referencesOf returns a message's ancestors from its own References, so that
// the depth of a thread costs nothing.
func (b *Batch) referencesOf(msgid string) ([]string, error) {
	if known, ok := b.threads[msgid]; ok || msgid == "" {
		return known, nil
	}
	at, err := b.node.locate(msgid)
	var overview []byte
	if err == nil {
		overview, err = b.node.Store.Overview(at.Folder, at.Number)
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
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

// Commit stores the batch and empties it. It returns a receipt for each message, in order.
func (b *Batch) Commit() ([]Receipt, error) {
	defer b.Discard()
	return b.commit(func(*store.Tx) error { return nil })
}

// commit runs also in the same transaction, after the messages have their numbers.
func (b *Batch) commit(also func(*store.Tx) error) ([]Receipt, error) {
	if err := b.node.Store.Sync(b.drafts...); err != nil {
		return nil, err
	}
	// Even for a repeat: the first copy is on disk only once any interrupted change is finished.
	err := b.node.Store.Update(func(tx *store.Tx) error {
		for _, it := range b.items {
			if err := b.store(tx, it); err != nil {
				return err
			}
		}
		for area, origin := range b.origins {
			if err := tx.SetNote(spaceOrigin, area, origin); err != nil {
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

func (b *Batch) store(tx *store.Tx, it *item) (err error) {
	if it.Repeat {
		return nil
	}
	_, err = tx.Add(it.draft, it.arrived, 0)
	if it.Repeat = errors.Is(err, store.ErrDuplicate); it.Repeat {
		return nil
	}
	it.File = it.draft.Destination()
	for _, draft := range it.copies {
		if err == nil {
			_, err = tx.Add(draft, it.arrived, 0)
		}
	}
	return err
}

func (b *Batch) receipts() []Receipt {
	receipts := make([]Receipt, len(b.items))
	for i, it := range b.items {
		receipts[i] = it.Receipt
	}
	return receipts
}
