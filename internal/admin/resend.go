package admin

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"time"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/queue"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
	"echonntp/store/listing"
)

// Resender finds the node's own posts, and queues them again.
type Resender struct{ Node *node.Node }

// OwnPost is a message that was posted on this node.
type OwnPost struct {
	MsgID     string `json:"msgid"`
	Newsgroup string `json:"newsgroup"`

	group store.Folder
	entry listing.Entry
}

// OwnPosts returns the post with a msgid, in each area that it was posted to.
func (r Resender) OwnPosts(msgid string) ([]OwnPost, error) {
	if err := r.Node.Reader.WithMail(msgid, func(*io.SectionReader) error { return nil }); err != nil {
		return nil, err
	}
	places, err := r.Node.Store.Find(convert.MessageID(msgid))
	if err != nil {
		return nil, err
	}
	var posts []OwnPost
	for _, at := range places {
		group, entry, err := r.Node.Reader.EntryAt(at)
		if err == nil {
			posts, err = r.appendIfOwn(posts, group, entry)
		}
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
	}
	if len(posts) == 0 {
		return nil, fault.Input.Errorf("%s was not posted on this node; only its own node can send it again", msgid)
	}
	return posts, nil
}

// OwnPostsSince returns the posts that were made at or after a time.
func (r Resender) OwnPostsSince(since time.Time) ([]OwnPost, error) {
	groups, err := r.Node.Reader.FreshGroups()
	if err != nil {
		return nil, err
	}
	var posts []OwnPost
	for _, group := range groups {
		list, err := r.Node.Store.List(group, store.Viewer{})
		if err != nil {
			return nil, err
		}
		for _, entry := range list.All() {
			if entry.Arrived < since.Unix() {
				continue
			}
			posts, err = r.appendIfOwn(posts, group, entry)
			if err != nil && !errors.Is(err, store.ErrNotFound) {
				return nil, err
			}
		}
	}
	return posts, nil
}

// appendIfOwn goes by how a message came in, since anyone can claim our Sender.
func (r Resender) appendIfOwn(posts []OwnPost, group store.Folder, entry listing.Entry) ([]OwnPost, error) {
	err := r.Node.Reader.WithEntry(group, entry, func(mail *io.SectionReader) error {
		header, err := mailtext.ReadHeader(bufio.NewReader(mail))
		isWelcome := group.Area == config.LocalArea && header.Get("Subject") == welcomeSubject
		if header.Get("X-Echomail-Origin") == node.OriginLocal && !isWelcome {
			msgid, _ := convert.MsgID(header.Get("Message-ID"))
			posts = append(posts, OwnPost{msgid, group.Name, group, entry})
		}
		return err
	})
	return posts, err
}

// Resend puts posts in the outbox again, unless they still wait there.
func (r Resender) Resend(posts []OwnPost) error {
	settings := r.Node.Config()
	for _, post := range posts {
		if err := settings.CheckHasArea(post.group.Area); err != nil {
			return err
		}
	}
	for _, post := range posts {
		if err := r.requeue(post); err != nil {
			return fmt.Errorf("cannot queue %s again: %w", post.MsgID, err)
		}
	}
	return nil
}

func (r Resender) requeue(post OwnPost) error {
	path := node.OutboxFile(post.group.Area, post.MsgID)
	if disk.Exists(r.Node.InRoot(path)) {
		return nil
	}
	packed, err := r.Node.Store.StageFile(func(w io.Writer) error {
		return r.Node.Reader.WithOriginalOf(post.group, post.entry, func(stored *convert.Stored) error { return stored.WriteEnvelope(w) })
	})
	if err != nil {
		return err
	}
	defer packed.Discard()
	file, err := packed.Open()
	if err != nil {
		return err
	}
	defer file.Close()
	queue.MarkBegun(file) // the post has left once
	return r.Node.Store.Update(func(tx *store.Tx) error { return tx.Place(packed, path) })
}
