package node

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/store"
)

// Spaces of the store's notes.
const (
	spaceRepeat   = "repeat"    // a RepeatKey to the time and the msgids of its post
	spaceClientID = "client-id" // a client's Message-ID to the msgid that it became
	spaceOrigin   = "origin"    // an area to the origin of its last message from NNCP
	spaceChosen   = "chosen"    // the newsgroups that the owner added by name
	spaceAuthor   = "author"    // a msgid to the account that posted it
)

// repeatWindow is how long the same content without a Message-ID is taken for a retry.
const repeatWindow = 10 * time.Minute

// RepeatKey identifies a post by its content and the client's Message-ID. With
// the Message-ID alone, a corrected post would be dropped.
type RepeatKey struct {
	Digest  string
	date    int64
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
	key := RepeatKey{Digest: base64.RawURLEncoding.EncodeToString(hash.Sum(nil)), date: time.Now().Unix(), lasting: post.ClientID != ""}
	if !post.Date.IsZero() {
		key.date = post.Date.Unix()
	}
	return key, nil
}

// Stamp returns what to note under the digest.
func (k RepeatKey) Stamp() string { return strconv.FormatInt(k.date, 10) }

// Repeats reports whether the post repeats one with the same digest, whose stamp is given.
func (k RepeatKey) Repeats(stamp string) bool {
	then, err := strconv.ParseInt(stamp, 10, 64)
	return err == nil && (k.lasting || (time.Duration(k.date-then)*time.Second).Abs() <= repeatWindow)
}

// find returns the receipts of an earlier copy of the post, or nil.
func (k RepeatKey) find(tx *store.Tx, groups []store.Folder) ([]Receipt, error) {
	note, err := tx.Note(spaceRepeat, k.Digest)
	words := strings.Fields(note)
	if err != nil || len(words) != 1+len(groups) {
		return nil, err
	}
	if !k.Repeats(words[0]) {
		return nil, nil
	}
	var receipts []Receipt
	for i, msgid := range words[1:] {
		receipts = append(receipts, Receipt{MsgID: msgid, Newsgroup: groups[i].Name, Repeat: true})
	}
	return receipts, nil
}

func (k RepeatKey) record(tx *store.Tx, receipts []Receipt) error {
	note := k.Stamp()
	for _, receipt := range receipts {
		note += " " + receipt.MsgID
	}
	return tx.SetNote(spaceRepeat, k.Digest, note)
}

// clientIDNames returns the names under which a Message-ID is noted: for one
// group of a crosspost, and for any.
func clientIDNames(clientID string, group store.Folder) []string {
	return []string{clientID + " " + group.Name, clientID}
}

func rememberClientID(tx *store.Tx, clientID string, it *item) error {
	if clientID == "" {
		return nil
	}
	for _, name := range clientIDNames(clientID, it.group) {
		known, err := tx.Note(spaceClientID, name)
		if err == nil && known == "" {
			err = tx.SetNote(spaceClientID, name, it.MsgID)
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
		for _, name := range clientIDNames(id, group) {
			if msgid, err := n.Store.Note(spaceClientID, name); err != nil || msgid != "" {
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
