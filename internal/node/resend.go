package node

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
	"echonntp/store/listing"
)

// OwnPost is a message that was posted on this node.
type OwnPost struct {
	MsgID     string `json:"msgid"`
	Newsgroup string `json:"newsgroup"`

	group store.Folder
	entry listing.Entry
}

// OwnPosts returns the post with a msgid, in each area that it was posted to.
func (n *Node) OwnPosts(msgid string) ([]OwnPost, error) {
	if err := n.WithMail(msgid, func(*io.SectionReader) error { return nil }); err != nil {
		return nil, err
	}
	places, err := n.Store.Find(convert.MessageID(msgid))
	if err != nil {
		return nil, err
	}
	var posts []OwnPost
	for _, at := range places {
		group, entry, err := n.entryAt(at)
		if err == nil {
			posts, err = n.appendIfOwn(posts, group, entry)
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
func (n *Node) OwnPostsSince(since time.Time) ([]OwnPost, error) {
	groups, err := n.FreshGroups()
	if err != nil {
		return nil, err
	}
	var posts []OwnPost
	for _, group := range groups {
		list, err := n.Store.List(group, store.Viewer{})
		if err != nil {
			return nil, err
		}
		for _, entry := range list.All() {
			if entry.Arrived < since.Unix() {
				continue
			}
			posts, err = n.appendIfOwn(posts, group, entry)
			if err != nil && !errors.Is(err, store.ErrNotFound) {
				return nil, err
			}
		}
	}
	return posts, nil
}

// appendIfOwn goes by how a message came in, since anyone can claim our Sender.
func (n *Node) appendIfOwn(posts []OwnPost, group store.Folder, entry listing.Entry) ([]OwnPost, error) {
	err := n.WithEntry(group, entry, func(mail *io.SectionReader) error {
		header, err := mailtext.ReadHeader(bufio.NewReader(mail))
		isWelcome := group.Area == config.LocalArea && header.Get("Subject") == welcomeSubject
		if header.Get("X-Echomail-Origin") == originLocal && !isWelcome {
			msgid, _ := convert.MsgID(header.Get("Message-ID"))
			posts = append(posts, OwnPost{msgid, group.Name, group, entry})
		}
		return err
	})
	return posts, err
}

// Resend puts posts in the outbox again, unless they still wait there.
func (n *Node) Resend(posts []OwnPost) error {
	settings := n.Config()
	for _, post := range posts {
		if _, known := settings.Areas[post.group.Area]; !known {
			return errAreaGone(post.group.Area)
		}
	}
	for _, post := range posts {
		if err := n.requeue(post); err != nil {
			return fmt.Errorf("cannot queue %s again: %w", post.MsgID, err)
		}
	}
	return nil
}

func (n *Node) requeue(post OwnPost) error {
	path := filepath.Join(outboxDir(post.group.Area), post.MsgID+".echo")
	if disk.Exists(n.InRoot(path)) {
		return nil
	}
	packed, err := n.Store.StageFile(func(w io.Writer) error {
		return n.WithOriginalOf(post.group, post.entry, func(stored *convert.Stored) error { return stored.WriteEnvelope(w) })
	})
	if err != nil {
		return err
	}
	defer packed.Discard()
	return n.Store.Update(func(tx *store.Tx) error { return tx.Place(packed, path) })
}
