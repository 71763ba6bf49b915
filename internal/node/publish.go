package node

import (
	"cmp"
	"errors"
	"io"
	"path/filepath"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// Post is something to publish.
type Post struct {
	// Draft has the content. Publish sets Sender, Group and ReplyTo, and To and Date if they are empty.
	convert.Draft
	Groups      []store.Folder
	Ancestors   []string // msgids, or Message-IDs of any kind without angle brackets; nearest first
	ClientID    string   // the client's own Message-ID, if any
	Account     string   // who hears of replies and failures, if anyone
	IsImportant bool     // which only some networks' private letters can say
	Shown       []string // the addresses in To and Cc; any other recipient of a private letter gets a blind copy
	// Also, if set, runs in the transaction that stores the post.
	Also func(*store.Tx, []Receipt) error
}

// errMsgIDTaken means that another post has the same message file.
var errMsgIDTaken = errors.New("the msgid is taken")

// Publish stores a post in each of its groups and queues it, all or none.
// When it returns nil, that is on disk. A repeat of a post is published once.
func (n *Node) Publish(post Post) ([]Receipt, error) {
	key, err := NewRepeatKey(post)
	if err != nil {
		return nil, err
	}
	if post.Date.IsZero() {
		post.Date = time.Now()
	}
	for {
		receipts, err := n.publishOnce(post, key)
		if !errors.Is(err, errMsgIDTaken) {
			return receipts, err
		}
		// The msgid does not cover attachments, so this post would be lost as a repeat of the other.
		post.Date = post.Date.Add(time.Second)
	}
}

func (n *Node) publishOnce(post Post, key RepeatKey) ([]Receipt, error) {
	batch := n.newBatch()
	defer batch.Discard()
	batch.poster = post.Account
	var envelopes []*store.Draft
	for _, group := range post.Groups {
		message, attachments, err := n.Compose(post, group)
		if err != nil {
			return nil, err
		}
		packed, err := batch.addOwn(group.Area, message, attachments)
		if err != nil {
			return nil, err
		}
		envelopes = append(envelopes, packed)
	}

	var earlier []Receipt
	errRepeat := errors.New("a repeat")
	receipts, err := batch.commit(func(tx *store.Tx) (err error) {
		earlier, err = key.find(tx, post.Groups)
		if err != nil || earlier != nil {
			return cmp.Or(err, errRepeat)
		}
		for i, it := range batch.items {
			if it.Repeat && (len(post.Attachments) > 0 || post.ClientID != "") {
				return errMsgIDTaken
			}
			if err := n.enqueue(tx, post, it, envelopes[i]); err != nil {
				return err
			}
		}
		if post.Also != nil {
			if err := post.Also(tx, batch.receipts()); err != nil {
				return err
			}
		}
		return key.record(tx, batch.receipts())
	})
	if errors.Is(err, errRepeat) {
		return earlier, nil
	}
	n.announce(receipts)
	return receipts, err
}

func (n *Node) enqueue(tx *store.Tx, post Post, it *item, packed *store.Draft) error {
	if it.Repeat {
		return nil
	}
	if err := tx.Place(packed, filepath.Join(outboxDir(it.group.Area), it.MsgID+".echo")); err != nil {
		return err
	}
	if err := tx.SetNote(spaceAuthor, it.MsgID, post.Account); err != nil {
		return err
	}
	return rememberClientID(tx, post.ClientID, it)
}

func outboxDir(area string) string { return filepath.Join("outbox", disk.EscapeName(area)) }

// addOwn packs a message of ours, and adds it by the same way as one that arrives. It returns the envelope.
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
	return packed, b.add(area, env, file, originLocal, func() {})
}

// Compose returns the message that Publish would send to one of a post's groups.
func (n *Node) Compose(post Post, group store.Folder) (*envelope.Message, []envelope.Attachment, error) {
	settings := n.Config()
	if _, known := settings.Areas[group.Area]; !known {
		return nil, nil, errAreaGone(group.Area)
	}
	draft := post.Draft
	draft.Sender, draft.Group = settings.NodeID, group.Group
	if draft.Date.IsZero() {
		draft.Date = time.Now()
	}
	draft.IsElsewhere = func(msgid string) bool {
		places, _ := n.Store.Find(convert.MessageID(msgid)) // in doubt it is of this group, and on its way
		return len(places) > 0 && !isIn(group, places)
	}
	var err error
	if draft.ReplyTo, err = n.nearestAncestor(post.Ancestors, group); err != nil {
		return nil, nil, err
	}
	if draft.ReplyTo != "" && draft.To == (convert.Author{}) {
		// A parent that is missing or damaged leaves To as "All".
		_ = n.Consult(draft.ReplyTo, func(parent *convert.Stored) error {
			draft.To = convert.ParseAuthor(parent.Message.Get("From"))
			return nil
		})
	}
	return convert.Compose(draft)
}

func errAreaGone(area string) error {
	return fault.Input.Errorf(`the area %s is no longer in config.toml; "echonntp init" adds it again`, area)
}

// Preview writes the messages that Publish would send.
func (n *Node) Preview(w io.Writer, post Post) error {
	for _, group := range post.Groups {
		message, _, err := n.Compose(post, group)
		if err != nil {
			return err
		}
		if _, err := w.Write(message.Raw); err != nil {
			return err
		}
	}
	return nil
}
