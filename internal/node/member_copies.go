package node

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/store"
)

// courtesyNote matches the line that slrn, tin and Gnus put before the mailed copy of an article.
var courtesyNote = regexp.MustCompile(`^(\[This message has also been posted[^\n]*|\[ ?Posted and mailed ?\]|\[ Article crossposted[^\n]*|The following message is a courtesy copy of an article\s+that has been posted to [^\n]*)\n`)

// MailKeys tell whether a member has had a mail, as a letter or as the copy of a post. Neither key covers
// the recipients, so a mail that is sent again to more people reaches only the new people.
type MailKeys struct {
	exact RepeatKey // covers the client's Message-ID
	// content does not. A newsreader posts an article and then mails it, and may give only the mail an ID.
	content RepeatKey
}

// KeysOf returns the keys of a post or a letter. It reads the attachments.
func KeysOf(post Post) (keys MailKeys, err error) {
	text := strings.TrimSpace(courtesyNote.ReplaceAllString(post.Text, ""))
	bare := Post{
		Draft:   convert.Draft{Subject: post.Subject, Text: text, Attachments: post.Attachments, Date: post.Date},
		Account: post.Account, Ancestors: post.Ancestors[:min(len(post.Ancestors), 1)],
	}
	if keys.content, err = NewRepeatKey(bare); err != nil {
		return MailKeys{}, err
	}
	bare.ClientID = post.ClientID
	keys.exact, err = NewRepeatKey(bare)
	return keys, err
}

// WasGivenTo reports whether an account has had the mail.
func (k MailKeys) WasGivenTo(tx *store.Tx, account string) (bool, error) {
	for _, key := range []RepeatKey{k.exact, k.content} {
		if date, err := deliveries().Of(account).Get(tx, key.Digest); err != nil || key.Repeats(date) {
			return err == nil, err
		}
	}
	return false, nil
}

// RecordLetter notes that an account has had the mail as a letter. The same words under a new Message-ID are a new letter.
func (k MailKeys) RecordLetter(tx *store.Tx, account string) error {
	return deliveries().Of(account).Set(tx, k.exact.Digest, k.exact.Date)
}

// postCopies gives each account at most one copy of a post, however many groups the post has.
type postCopies struct {
	named []string // the accounts that the author named as recipients
	given []string
	keys  MailKeys
}

// give reports whether an account gets its copy now. isConcerned says that the post answers the account or is addressed to it.
func (c *postCopies) give(account string, isConcerned bool) bool {
	if slices.Contains(c.given, account) || !isConcerned && !slices.Contains(c.named, account) {
		return false
	}
	c.given = append(c.given, account)
	return true
}

// identify works out the post's keys. It reads the attachments, so it runs before the write lock is taken.
func (c *postCopies) identify(post Post) (err error) {
	if len(c.given) > 0 && (post.Account != "" || len(c.named) > 0) {
		c.keys, err = KeysOf(post)
	}
	return err
}

// record notes who has had the post, so that the same words do not reach them again as a letter.
func (c *postCopies) record(tx *store.Tx) error {
	if c.keys == (MailKeys{}) {
		return nil
	}
	for _, account := range c.given {
		if err := c.keys.recordPost(tx, account); err != nil {
			return err
		}
	}
	return nil
}

func (k MailKeys) recordPost(tx *store.Tx, account string) error {
	for _, key := range []RepeatKey{k.exact, k.content} {
		if err := deliveries().Of(account).Set(tx, key.Digest, key.Date); err != nil {
			return err
		}
	}
	return nil
}

// copyAgain gives a post that was published before to each named account that has not had it.
// An author may send a mail again after correcting a recipient's address.
func (n *Node) copyAgain(post Post, msgid string) error {
	if len(post.Copied) == 0 {
		return nil
	}
	keys, err := KeysOf(post)
	if err != nil {
		return err
	}
	for _, account := range post.Copied {
		// A post that has expired or was removed is not brought back.
		if err := n.copyTo(account, msgid, keys); err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	return nil
}

func (n *Node) copyTo(account, msgid string, keys MailKeys) error {
	at, err := n.Reader.Locate(msgid)
	if err != nil {
		return err
	}
	group, entry, err := n.Reader.EntryAt(at)
	if err != nil {
		return err
	}
	inbox, err := n.Inbox(account)
	if err != nil {
		return err
	}
	draft, err := n.Store.StageCopy(group, entry, inbox)
	if err != nil {
		return err
	}
	defer draft.Discard()
	if err := n.Store.Sync(draft); err != nil {
		return err
	}
	return n.Store.Update(func(tx *store.Tx) error {
		if isRepeat, err := keys.WasGivenTo(tx, account); err != nil || isRepeat {
			return err
		}
		if _, err := tx.Add(draft, time.Now(), 0); err != nil {
			return err
		}
		return keys.recordPost(tx, account)
	})
}
