// Package gateway is the seam between a node and another message system. A
// gateway publishes foreign messages through it, and follows groups through it.
// What it sends waits in queues under gateways/ in the root.
package gateway

import (
	"errors"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node"
	"echonntp/internal/node/queue"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// Gateway is one network's seam.
type Gateway struct {
	Node    *node.Node
	Network string // one word, such as "ftn"
}

// Used returns the gateways that have files in a node's root.
func Used(n *node.Node) (gateways []Gateway) {
	entries, _ := os.ReadDir(Gateway{Node: n}.Dir()) // most nodes have none
	for _, entry := range entries {
		gateways = append(gateways, Gateway{n, entry.Name()})
	}
	return gateways
}

// Link joins a group to a place in the foreign network.
type Link struct {
	Gateway
	Group store.Folder
	Place string // one word: the echo, list or correspondent
}

// Link returns the link to a newsgroup. It makes the group if the name says which that is.
func (g Gateway) Link(place, newsgroup string) (Link, error) {
	group, err := g.Node.Newsgroup(newsgroup)
	if area, name, _ := strings.Cut(newsgroup, "."); fault.IsInput(err) && convert.GroupNames(area, name)[0].Newsgroup == newsgroup {
		group, err = g.Node.AddGroup(area, name)
	}
	if fault.IsInput(err) {
		err = fault.Config.Errorf("the %s gateway cannot link %s: %w", g.Network, place, err)
	}
	return Link{g, group, place}, err
}

// Foreign is a message from the other network.
type Foreign struct {
	convert.Draft        // From, To, Subject, Date and Text
	ID, ParentID  string // as that network names messages
	Parent        string // the parent's msgid, where the gateway can tell it by itself
}

// Publish publishes a foreign message, with this node as its Sender. It does
// nothing if the group has it already, from this gateway or another node's.
func (l Link) Publish(message Foreign) (node.Receipt, error) {
	post := node.Post{Draft: message.Draft, Groups: []store.Folder{l.Group}}
	post.Extra = []envelope.Field{{Name: node.SourceField, Value: l.source(message.ID).String()}}
	// The brackets of a contact are the gateway's to add.
	for _, author := range []*convert.Author{&post.From, &post.To} {
		author.Name = strings.NewReplacer("[", "(", "]", ")").Replace(author.Name)
	}
	parent, err := l.MsgID(message.ParentID)
	if err != nil {
		return node.Receipt{}, err
	}
	post.Ancestors = []string{parent, message.Parent}
	receipts, err := l.Node.Publish(post)
	if err != nil {
		return node.Receipt{}, err
	}
	return receipts[0], nil
}

func (l Link) source(id string) node.Source {
	return node.Source{Network: l.Network, Place: l.Place, ID: id}
}

// MsgID returns the msgid that a foreign message has in the group, or "".
func (l Link) MsgID(id string) (string, error) { return l.Node.MsgIDOf(l.Group, l.source(id)) }

// ForeignID returns the ID that a message has in the other network if it came
// from there, and else "".
func (l Link) ForeignID(msgid string) (id string) {
	msgid, _ = l.Node.Canonical(msgid)
	_ = l.Node.WithOriginal(msgid, func(stored *convert.Stored) error { // a message that is not here has none that we know
		if source := node.SourceOf(stored.Message); source.Network == l.Network {
			id = source.ID
		}
		return nil
	})
	return id
}

// Dir returns the gateway's own directory.
func (g Gateway) Dir() string { return filepath.Join(g.Node.Root, "gateways", g.Network) }

// space returns a space of the store's notes that is the gateway's own.
func (g Gateway) space(name string) string { return "gateway " + g.Network + " " + name }

// Queue returns one of the gateway's queues.
func (g Gateway) Queue(name string, carrier queue.Carrier) queue.Queue {
	return queue.Queue{Disk: g.Node.Disk, Dir: filepath.Join(g.Dir(), "queue", disk.EscapeName(name)), Carrier: carrier}
}

// Queues returns the names of the gateway's queues, empty ones too.
func (g Gateway) Queues() (names []string) {
	entries, _ := os.ReadDir(filepath.Join(g.Dir(), "queue")) // there is none before the first parcel
	for _, entry := range entries {
		if name, err := url.PathUnescape(entry.Name()); err == nil && entry.IsDir() {
			names = append(names, name)
		}
	}
	return names
}

// Prune removes a queue if it is empty. Under the store's lock no parcel is on its way in.
func (g Gateway) Prune(name string) error {
	return g.Node.Store.Update(func(*store.Tx) error {
		_ = os.Remove(g.Queue(name, nil).Dir) // fails if something waits
		return nil
	})
}

// Parcel is a file for a queue.
type Parcel struct {
	Queue, Name string
	Content     []byte
}

// Work is what to queue and what to note, all or none.
type Work struct {
	Parcels []Parcel
	Notes   []Note
}

// Note sets a name in one of the gateway's spaces. An empty value removes it.
type Note struct {
	Space, Name, Value string
}

// Note returns the value of a name in one of the gateway's spaces, or "".
func (g Gateway) Note(space, name string) (string, error) {
	return g.Node.Store.Note(g.space(space), name)
}

// Commit does some work durably.
func (g Gateway) Commit(work Work) error {
	s := g.Node.Store
	if len(work.Parcels) > 0 {
		// Queues hold passwords and private letters.
		if err := g.Node.Disk.MakeDir(g.Dir(), disk.Private); err != nil {
			return err
		}
	}
	var drafts []*store.Draft
	for _, parcel := range work.Parcels {
		draft, err := s.StageFile(func(w io.Writer) error {
			_, err := w.Write(parcel.Content)
			return err
		})
		if err != nil {
			return err
		}
		defer draft.Discard()
		drafts = append(drafts, draft)
	}
	if err := s.Sync(drafts...); err != nil {
		return err
	}
	return s.Update(func(tx *store.Tx) (err error) {
		for i, parcel := range work.Parcels {
			path, _ := filepath.Rel(g.Node.Root, filepath.Join(g.Queue(parcel.Queue, nil).Dir, disk.EscapeName(parcel.Name)))
			err = errors.Join(err, tx.Place(drafts[i], path))
		}
		for _, note := range work.Notes {
			err = errors.Join(err, tx.SetNote(g.space(note.Space), note.Name, note.Value))
		}
		return err
	})
}
