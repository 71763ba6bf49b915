package gateway

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway/filename"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/node/copies"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

var errPublished = errors.New("it is published already")

// Link joins a group to a place in the foreign network.
type Link struct {
	Place string // one word: the echo, list or correspondent
	Group store.Folder

	gateway *Gateway
}

// Link returns the link to a newsgroup. Link makes a missing group, unless the newsgroup's name
// could stand for more than one group.
func (g *Gateway) Link(place, newsgroup string) (Link, error) {
	group, err := g.Node.Newsgroup(newsgroup)
	area, name, _ := strings.Cut(newsgroup, ".")
	if fault.IsInput(err) && convert.GroupNames(area, name)[0].Newsgroup == newsgroup {
		if _, known := g.Config().Areas[area]; known && g.checking {
			group, err = store.Folder{Name: newsgroup, Area: area, Group: name}, nil
		} else {
			group, err = g.Node.AddGroup(area, name)
		}
	}
	if fault.IsInput(err) {
		err = fault.Config.Errorf("the %s gateway cannot link %s: %w", g.Name, place, err)
	}
	link := Link{Place: place, gateway: g, Group: group}
	g.links = append(g.links, link)
	return link, err
}

// Newsgroup returns the group's newsgroup name.
func (l Link) Newsgroup() string { return l.Group.Name }

// GroupName returns the group's true name.
func (l Link) GroupName() string { return l.Group.Group }

// Home returns a token that is the same on all nodes that share the group through NNCP.
func (l Link) Home() string {
	settings := l.gateway.Config()
	network := settings.NodeID
	if area := settings.Areas[l.Group.Area]; area.Sends() {
		network = cmp.Or(area.ID, l.Group.Area)
	}
	return fmt.Sprintf("%.8x", sha256.Sum256([]byte(network+" "+l.Group.Group)))
}

// Foreign is a message from the other network.
type Foreign struct {
	convert.Draft        // From, To, Subject, Date, Text and Attachments
	ID, ParentID  string // as that network names messages
	// Variant tells messages apart that share an ID.
	Variant string
	Parent  string // the parent's msgid, where the network knows the msgid
	Mark    Mark   // if the network carried a mark apart from the text
	// Notes, if set, returns notes to set together with storing the message.
	Notes func(msgid string) []Note
}

// Published says what became of a foreign message.
type Published struct {
	MsgID  string
	Repeat bool // the group has had the post, or gets the post by NNCP
}

// Publish publishes a foreign message once, with this node as its Sender.
func (l Link) Publish(message Foreign) (Published, error) {
	g, mark := l.gateway, message.mark()
	if l.isOnItsWay(mark) {
		return Published{mark.MsgID, true}, l.Await(message, mark.MsgID)
	}
	if hasGoneRound(message.Draft) {
		g.Log.Warn("turned away a post that has been through too many lists", "from", l.Place, "group", l.Group.Name, "origin", mark.Origin)
		return Published{Repeat: true}, nil
	}
	post := node.Post{Draft: message.Draft, Groups: []store.Folder{l.Group}}
	post.Extra = []envelope.Field{{Name: copies.SourceField, Value: l.source(message.ID).String()}}
	post.Attachments = filename.WithExtensions(post.Attachments)
	if mark.Origin != "" && !IsMarked(message.Text) {
		post.Extra = append(post.Extra, envelope.Field{Name: copies.MarkField, Value: mark.String()})
	}
	// Brackets mark a contact, so a name must not have any.
	for _, author := range []*convert.Author{&post.From, &post.To} {
		author.Name = strings.NewReplacer("[", "(", "]", ")").Replace(mailtext.Truncate(author.Name, 200))
	}
	parent, err := l.parentOf(message, mark)
	if err != nil {
		return Published{}, err
	}
	post.Ancestors = []string{parent}

	var earlier string
	key := publishedKey{l.Group.ID, l.Place, message.ID + message.Variant}
	post.Also = func(tx *store.Tx, receipts []node.Receipt) (err error) {
		earlier, err = publishedNotes().Get(g.NotesIn(tx), key)
		if err != nil || earlier != "" {
			return cmp.Or(err, errPublished)
		}
		// If this copy was dropped, the notes are about the copy that was kept.
		msgid, err := copies.Canonical(tx, receipts[0].MsgID)
		if err != nil {
			return err
		}
		notes := []Note{publishedNotes().Note(key, msgid)}
		if message.Notes != nil {
			notes = append(notes, message.Notes(msgid)...)
		}
		return g.SetNotesIn(tx, notes)
	}
	receipts, err := g.Node.Publish(post)
	if errors.Is(err, errPublished) {
		return Published{earlier, true}, nil
	}
	if err != nil {
		return Published{}, err
	}
	msgid, err := copies.Canonical(g.Node.Store, receipts[0].MsgID)
	if err != nil {
		return Published{}, err
	}
	g.Log.Info("published a message", "from", l.Place, "group", l.Group.Name, "msgid", msgid, "repeat", receipts[0].Repeat)
	return Published{msgid, receipts[0].Repeat}, nil
}

// HasPublished reports whether this node has published a foreign message from the link's place.
func (l Link) HasPublished(id string) (bool, error) {
	msgid, err := publishedNotes().Get(l.gateway, publishedKey{l.Group.ID, l.Place, id})
	return msgid != "", err
}

func (l Link) source(id string) copies.Source {
	return copies.Source{Network: l.gateway.Name, Place: l.Place, ID: id}
}

// MsgID returns the msgid that a foreign message has in the group, or "".
func (l Link) MsgID(id string) (string, error) { return l.copies().MsgIDOfSource(l.source(id)) }

// ForeignID returns the ID that a message has in the other network, or ""
// if the message did not come from there.
func (l Link) ForeignID(msgid string) (id string) {
	n := l.gateway.Node
	msgid, _ = copies.Canonical(n.Store, msgid)
	_ = n.Reader.Consult(msgid, func(stored *convert.Stored) error { // we know no ID of a message that is not here
		if source := copies.SourceOf(stored.Message); source.Network == l.gateway.Name {
			id = source.ID
		}
		return nil
	})
	return id
}

// Holds reports whether the group has had a message.
func (l Link) Holds(msgid string) bool {
	places, _ := l.gateway.Node.Store.Find(convert.MessageID(msgid)) // a failure counts as no
	return slices.ContainsFunc(places, func(at store.Location) bool { return at.Folder == l.Group.ID })
}
