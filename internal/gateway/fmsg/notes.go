package fmsg

import (
	"encoding/json"
	"slices"
	"strings"
	"sync"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/naming"
)

// inJSON stores a note's value as JSON.
type inJSON[T any] struct {
	value *T // nil if there is no note
}

func (j inJSON[T]) MarshalText() ([]byte, error)     { return json.Marshal(j.value) }
func (j *inJSON[T]) UnmarshalText(text []byte) error { return json.Unmarshal(text, &j.value) }

// recordNotes has the record of each message that was accepted or sent, by its hash. A record
// stays while a reply can be taken: until the post's group goes, or the last of our mailboxes on the message.
// A record has a subject and an author, so the record of a removed post goes, unless an account has the message too.
func recordNotes(g *gateway.Gateway) gateway.Space[string, inJSON[record]] {
	published := sync.OnceValue(g.PublishedMsgIDs)
	return gateway.Space[string, inJSON[record]]{Name: "record", While: func(f *gateway.Facts, hash string, noted inJSON[record]) bool {
		switch r := noted.value; {
		case r.Same != "":
			return hasRecord(g, r.Same)
		case r.Post != "":
			return f.Remembers(r.Post) && !g.WasRemoved(r.Post)
		}
		msgids := published()[hash]
		isRemoved := len(msgids) > 0 && !slices.ContainsFunc(msgids, func(msgid string) bool { return !g.WasRemoved(msgid) })
		return slices.ContainsFunc(noted.value.People, func(text string) bool {
			person, err := g.ParseAddress(strings.ToLower(text))
			return err == nil && (f.HasAccount(person.Mailbox) || !isRemoved && g.HasMailbox(f, person.Mailbox))
		})
	}}
}

// hasRecord also reports true if the notes cannot be read.
func hasRecord(g *gateway.Gateway, hash string) bool {
	_, found, err := recordNotes(g).Lookup(g, hash)
	return found || err != nil
}

func (h *host) recordNote(hash string, r *record) gateway.Note {
	return recordNotes(h.Gateway).Note(hash, inJSON[record]{r})
}

// subjectNotes has the subject under which a list published the message with a hash.
func subjectNotes(g *gateway.Gateway) gateway.Space[string, string] {
	return gateway.Space[string, string]{Name: "subject", While: func(_ *gateway.Facts, hash, _ string) bool { return hasRecord(g, hash) }}
}

type obeyedKey struct {
	List, Hash string
}

// obeyedNotes has each command that a list has obeyed, until a repeat would be refused as too old.
func obeyedNotes(g *gateway.Gateway) gateway.Space[obeyedKey, gateway.Yes] {
	return gateway.Space[obeyedKey, gateway.Yes]{Name: "obeyed", While: func(f *gateway.Facts, key obeyedKey, _ gateway.Yes) bool {
		r, err := recordNotes(g).Get(g, key.Hash)
		return err != nil || r.value != nil && f.IsWithin(time.Unix(int64(r.value.Time), 0), 2*maxAge)
	}}
}

type copyKey struct {
	List, Subscriber, MsgID string
}

func copyKeyOf(from, subscriber naming.Address, msgid string) copyKey {
	return copyKey{from.Mailbox, subscriber.Key(), msgid}
}

// copyNotes has the hash under which a list's subscriber holds a post. A note also keeps a queued letter from being sent twice.
func copyNotes(g *gateway.Gateway) gateway.Space[copyKey, string] {
	return gateway.Space[copyKey, string]{Name: "copy", While: func(f *gateway.Facts, key copyKey, _ string) bool {
		_, domain, _ := strings.Cut(key.Subscriber, "@")
		return f.Holds(key.MsgID) || g.Queues.Has(domain)
	}}
}

type addedKey struct {
	Account string
	AddTo   string // the original's hash, a space, and the adder
}

// addedKeyOf names the last add-to of a message to an account: by someone, or with "" by anyone.
func addedKeyOf(account, original, by string) addedKey {
	return addedKey{strings.ToLower(account), strings.ToLower(original + " " + by)}
}

// addedNotes has the hash of the add-to that brought a message to an account.
func addedNotes() gateway.Space[addedKey, string] {
	return gateway.Space[addedKey, string]{Name: "added", While: func(f *gateway.Facts, key addedKey, _ string) bool { return f.HasAccount(key.Account) }}
}

// formKey is a private letter's ID and a host, or only the file name of a list's letter.
type formKey struct {
	Letter, Host string
}

func formKeyOf(out *letter.Delivery) formKey {
	if out.IsList {
		return formKey{Letter: out.Name}
	}
	return formKey{out.ID, out.Recipient.Host}
}

// formNotes has the form of each letter that is still queued.
func formNotes(g *gateway.Gateway) gateway.Space[formKey, inJSON[form]] {
	return gateway.Space[formKey, inJSON[form]]{Name: "form", While: func(_ *gateway.Facts, key formKey, _ inJSON[form]) bool {
		if key.Host == "" {
			return g.Queues.HasParcel(key.Letter)
		}
		return g.Queues.Has(key.Host)
	}}
}

func (h *host) formNote(out *letter.Delivery, f *form) gateway.Note {
	return formNotes(h.Gateway).Note(formKeyOf(out), inJSON[form]{f})
}

// sharedNotes has the form of each private letter to several domains, by the letter's ID, while the letter may be queued.
func sharedNotes(g *gateway.Gateway) gateway.Space[string, inJSON[sharedForm]] {
	return gateway.Space[string, inJSON[sharedForm]]{Name: "shared", While: func(_ *gateway.Facts, _ string, noted inJSON[sharedForm]) bool {
		return slices.ContainsFunc(noted.value.Domains, g.Queues.Has)
	}}
}

func lifetimes(g *gateway.Gateway) []gateway.Lifetime {
	return []gateway.Lifetime{
		recordNotes(g).Lifetime(), subjectNotes(g).Lifetime(), obeyedNotes(g).Lifetime(),
		copyNotes(g).Lifetime(), addedNotes().Lifetime(), formNotes(g).Lifetime(), sharedNotes(g).Lifetime(),
	}
}
