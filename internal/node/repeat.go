package node

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/node/reading"
	"echonntp/store"
)

// repeatWindow is how long a post without a Message-ID counts as a retry of an earlier post with the same content.
const repeatWindow = 10 * time.Minute

// RepeatKey identifies a post by its content and the client's Message-ID. With
// the Message-ID alone, a corrected post would be dropped.
type RepeatKey struct {
	Digest  string
	Date    time.Time
	lasting bool
}

// NewRepeatKey returns a post's key.
func NewRepeatKey(post Post) (RepeatKey, error) {
	hash, text := sha256.New(), strings.TrimSuffix(strings.ReplaceAll(post.Text, "\r\n", "\n"), "\n")
	_, _ = fmt.Fprintf(hash, "%q %q %q %q %q %q %d\n", post.ClientID, post.Account, post.From, post.Subject, post.Ancestors, post.Extra, len(text))
	_, _ = io.WriteString(hash, text)
	_, _ = io.WriteString(hash, post.To.String()) // only a gateway sets it
	for _, group := range post.Groups {
		_, _ = fmt.Fprintln(hash, group.Name)
	}
	for _, file := range post.Attachments {
		_, _ = fmt.Fprintf(hash, "%q %d\n", file.Name, file.Size)
		if _, err := io.Copy(hash, io.NewSectionReader(file.Content, 0, file.Size)); err != nil {
			return RepeatKey{}, err
		}
	}
	return RepeatKey{Digest: base64.RawURLEncoding.EncodeToString(hash.Sum(nil)), Date: cmp.Or(post.Date, time.Now()).Truncate(time.Second), lasting: post.ClientID != ""}, nil
}

// Repeats reports whether the post repeats an earlier post that has the same digest and the given date.
// The zero date means that there is no earlier post.
func (k RepeatKey) Repeats(then time.Time) bool {
	return !then.IsZero() && (k.lasting || k.Date.Sub(then).Abs() <= repeatWindow)
}

// find returns, for each of the post's groups, the msgid under which the group has had the post, or "".
// A group that was removed and added again has had nothing.
func (k RepeatKey) find(tx *store.Tx, groups []store.Folder) ([]string, error) {
	msgids := make([]string, len(groups))
	earlier, err := publications().Get(tx, k.Digest)
	if err != nil || len(earlier.MsgIDs) != len(groups) || !k.Repeats(earlier.Date) {
		return msgids, err
	}
	for i, group := range groups {
		if msgids[i], err = reading.IfHad(tx, group, earlier.MsgIDs[i]); err != nil {
			return nil, err
		}
	}
	return msgids, nil
}

func (k RepeatKey) record(tx *store.Tx, receipts []Receipt) error {
	published := publication{Date: k.Date}
	for _, receipt := range receipts {
		published.MsgIDs = append(published.MsgIDs, receipt.MsgID)
	}
	return publications().Set(tx, k.Digest, published)
}

func rememberClientID(tx *store.Tx, id string, it *item) error {
	if id == "" {
		return nil
	}
	for _, name := range []clientID{{id, it.group.Name}, {ID: id}} {
		known, err := clientIDs().Get(tx, name)
		var places []store.Location
		if err == nil && known != "" {
			places, err = tx.Find(convert.MessageID(known))
		}
		if err == nil && len(places) == 0 { // the first post keeps the ID, unless its group was removed
			err = clientIDs().Set(tx, name, it.MsgID)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// nearestAncestor returns the first of ancestors that has a msgid, or "".
func (n *Node) nearestAncestor(ancestors []string, group store.Folder) (string, error) {
	for _, id := range ancestors {
		for _, name := range []clientID{{id, group.Name}, {ID: id}} {
			if msgid, err := clientIDs().Get(n.Store, name); err != nil || msgid != "" {
				if at, _ := n.Store.Find("<" + id + ">"); len(at) == 0 { // no client may claim a real article's ID
					return msgid, err
				}
			}
		}
		if msgid, ok := convert.MsgID(id); ok {
			return msgid, nil
		}
	}
	return "", nil
}
