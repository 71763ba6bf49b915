package node

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/disk"
	"echonntp/store"
)

// Post is something to publish.
type Post struct {
	// Draft has the content. Publish sets Sender, Group and ReplyTo, and To and Date if they are empty.
	convert.Draft
	Groups      []store.Folder
	Ancestors   []string // msgids, or Message-IDs of any kind without angle brackets; nearest first
	ClientID    string   // the client's own Message-ID, if any
	Account     string   // the account that is told of replies and failures, if any
	IsImportant bool     // only some networks' private letters can carry this
	Shown       []string // the addresses in To and Cc; any other recipient of a private letter gets a blind copy
	Copied      []string // the accounts that the author named as recipients; each gets one copy in its INBOX
	// Also, if set, runs in the transaction that stores the post.
	Also func(*store.Tx, []Receipt) error
}

// Publish stores a post in each of its groups and queues it, all or none.
// When Publish returns nil, the post is on disk. A repeat of a post is published once.
func (n *Node) Publish(post Post) ([]Receipt, error) {
	key, err := NewRepeatKey(post)
	if err != nil {
		return nil, err
	}
	if post.Date.IsZero() {
		post.Date = time.Now()
	}
	earlier := make([]string, len(post.Groups))
	for {
		receipts, err := n.publishOnce(post, key, earlier)
		switch {
		case errors.Is(err, errMsgIDTaken):
			// A msgid does not cover attachments, so this post needs another date to get a msgid of its own.
			post.Date = post.Date.Add(time.Second)
		case err == nil && len(receipts) > 0 && receipts[0].Repeat:
			return receipts, n.copyAgain(post, receipts[0].MsgID)
		case !errors.Is(err, errRepeat):
			return receipts, err
		}
	}
}

var (
	errMsgIDTaken = errors.New("another post has the same message file")
	errRepeat     = errors.New("some groups have had the post")
)

// publishOnce publishes a post in each group that has not had it. earlier has each group's msgid for the post, or "".
// If the commit finds that earlier is wrong, publishOnce corrects earlier and returns errRepeat.
func (n *Node) publishOnce(post Post, key RepeatKey, earlier []string) ([]Receipt, error) {
	batch := n.newBatch()
	defer batch.Discard()
	batch.poster = post.Account
	batch.copies = &postCopies{named: post.Copied}
	envelopes := make([]*store.Draft, len(post.Groups))
	for i, group := range post.Groups {
		if earlier[i] != "" {
			batch.AddRepeat(group, earlier[i], nil)
			continue
		}
		message, attachments, err := n.Compose(post, group)
		if err != nil {
			return nil, err
		}
		if envelopes[i], err = batch.addOwn(group.Area, message, attachments); err != nil {
			return nil, err
		}
	}
	if err := batch.copies.identify(post); err != nil {
		return nil, err
	}
	receipts, err := batch.commit(func(tx *store.Tx) error {
		found, err := key.find(tx, post.Groups)
		if err != nil {
			return err
		}
		for i, it := range batch.items {
			// A msgid that this very commit has stored is not an earlier copy.
			if found[i] == it.MsgID && !it.Repeat {
				found[i] = ""
			}
		}
		if !slices.Equal(found, earlier) {
			copy(earlier, found)
			return errRepeat
		}
		if !slices.Contains(earlier, "") {
			return nil
		}
		return finishPost(tx, post, key, batch, envelopes)
	})
	n.announce(receipts)
	return receipts, err
}

// finishPost queues the envelopes of a post that the transaction has stored, and notes the post.
func finishPost(tx *store.Tx, post Post, key RepeatKey, batch *Batch, envelopes []*store.Draft) error {
	for i, it := range batch.items {
		if it.Repeat && !it.isDropped && envelopes[i] != nil && (len(post.Attachments) > 0 || post.ClientID != "") {
			return errMsgIDTaken
		}
		if err := enqueue(tx, post, it, envelopes[i]); err != nil {
			return err
		}
	}
	if err := batch.copies.record(tx); err != nil {
		return err
	}
	if post.Also != nil {
		if err := post.Also(tx, batch.receipts()); err != nil {
			return err
		}
	}
	return key.record(tx, batch.receipts())
}

func enqueue(tx *store.Tx, post Post, it *item, packed *store.Draft) error {
	if it.Repeat {
		return nil
	}
	if err := tx.Place(packed, OutboxFile(it.group.Area, it.MsgID)); err != nil {
		return err
	}
	if err := Posters().Set(tx, it.MsgID, post.Account); err != nil {
		return err
	}
	return rememberClientID(tx, post.ClientID, it)
}

// OutboxDir returns the path of an area's outbox within the root.
func OutboxDir(area string) string { return filepath.Join("outbox", disk.EscapeName(area)) }

// OutboxFile returns the path within the root at which a post waits to be sent.
func OutboxFile(area, msgid string) string { return filepath.Join(OutboxDir(area), msgid+".echo") }

// StoreUnsent stores a message that the node itself has written, and does not queue it.
func (n *Node) StoreUnsent(area string, message *envelope.Message) error {
	batch := n.newBatch()
	defer batch.Discard()
	_, err := batch.addOwn(area, message, nil)
	if err == nil {
		_, err = batch.Commit()
	}
	return err
}

// addOwn packs a message of ours, and adds it to the batch just as an arriving envelope is added. It returns the envelope.
func (b *Batch) addOwn(area string, message *envelope.Message, attachments []envelope.Attachment) (*store.Draft, error) {
	packed, err := b.node.Store.StageFile(func(w io.Writer) error { return envelope.Write(w, message, attachments) })
	if err != nil {
		return nil, err
	}
	b.drafts = append(b.drafts, packed)
	file, err := packed.Open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	env, err := envelope.Read(file, b.settings.Limits.ForEnvelopes())
	if err != nil {
		return nil, err
	}
	return packed, b.add(area, env, file, provenance{origin: OriginLocal}, func() {})
}

// Compose returns the message that Publish would send to one of a post's groups.
func (n *Node) Compose(post Post, group store.Folder) (*envelope.Message, []envelope.Attachment, error) {
	settings := n.Config()
	if err := settings.CheckHasArea(group.Area); err != nil {
		return nil, nil, err
	}
	draft := post.Draft
	draft.Sender, draft.Group = settings.NodeID, group.Group
	if draft.Date.IsZero() {
		draft.Date = time.Now()
	}
	draft.IsElsewhere = func(msgid string) bool {
		places, _ := n.Store.Find(convert.MessageID(msgid)) // if the lookup fails, assume that the message is of this group and has not arrived yet
		return len(places) > 0 && !reading.IsIn(group, places)
	}
	var err error
	if draft.ReplyTo, err = n.nearestAncestor(post.Ancestors, group); err != nil {
		return nil, nil, err
	}
	if draft.ReplyTo != "" && draft.To == (convert.Author{}) {
		// A parent that is missing or damaged leaves To as "All".
		_ = n.Reader.Consult(draft.ReplyTo, func(parent *convert.Stored) error {
			draft.To = convert.ParseAuthor(parent.Message.Get("From"))
			return nil
		})
	}
	return convert.Compose(draft)
}
