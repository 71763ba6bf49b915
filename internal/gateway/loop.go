package gateway

import (
	"cmp"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node/copies"
	"echonntp/internal/node/origin"
	"echonntp/store"
)

// maxHops ends a loop through another program's list that changes the text each time, as by adding a footer.
const maxHops = 12

// Mark says which post a message is, in every network.
type Mark = origin.Mark

// ParseMark reads a mark that came apart from the text. Any other value gives the zero Mark.
func ParseMark(value string) Mark { return origin.ParseMark(value) }

// IsMarked reports whether a text is a list's copy of a post.
func IsMarked(text string) bool { return origin.Read(text).IsMarked() }

// BylineOf returns the byline and the mark of a list's copy, which each part of a long letter must repeat.
// It returns "" for any other text.
func BylineOf(text string) string { return origin.Read(text).Byline() }

// WithOrigin marks a list's copy whose origin came apart from the text.
func WithOrigin(msgid, text string) string {
	if !envelope.IsMsgID(msgid) {
		return text
	}
	return origin.Insert(Mark{Origin: msgid}, text)
}

// Byline returns the lines that go before the text in a list's copy. They name the author and have the mark.
func (m Message) Byline() string {
	if m.Source == (copies.Source{}) { // a mark in this text was pasted by the author, and names another post
		return origin.Byline(m.Author().String(), m.Mark, "")
	}
	return origin.Byline(m.Author().String(), m.Mark, string(m.Text))
}

// SizeOfMarkedHead returns where the mark of a list's copy ends. It returns 0 for any other text.
func SizeOfMarkedHead(text string) int { return len(text) - len(origin.Read(text).Body) }

// sharedHome returns Home, or "" if the area has no ID. Unrelated areas can have one name,
// and their nodes must not turn each other's posts away.
func (l Link) sharedHome() string {
	if l.gateway.Config().Areas[l.Group.Area].ID == "" {
		return ""
	}
	return l.Home()
}

func (l Link) copies() copies.Group { return l.gateway.Node.CopiesIn(l.Group) }

// markOf returns the mark that a group's message leaves with.
func (l Link) markOf(message Message) (mark Mark, err error) {
	if mark = copies.MarkOf(message.Message); mark.Origin != "" {
		return mark, nil
	}
	mark = Mark{Home: l.sharedHome(), MsgID: message.ID}
	if mark.Origin, err = l.copies().OriginOf(message.ID); err != nil || message.Parent == "" {
		return mark, err
	}
	mark.Parent, err = l.nameOfParent(message.Parent)
	return mark, err
}

// nameOfParent returns the origin by which a mark names a parent. If the group has the original beside
// the parent, the parent only claims that origin, and the answer must not go under the original.
func (l Link) nameOfParent(msgid string) (string, error) {
	claimed, err := l.copies().OriginOf(msgid)
	if err == nil && l.Holds(claimed) {
		return copies.Canonical(l.gateway.Node.Store, msgid)
	}
	return claimed, err
}

// parentOf returns the msgid of the post that a foreign message answers, or "".
func (l Link) parentOf(message Foreign, mark Mark) (string, error) {
	known, err := l.parentInNetwork(message)
	if err != nil {
		return "", err
	}
	// Several posts can claim one origin. The network may know which of these posts is the parent.
	if known != "" {
		if claimed, err := l.copies().OriginOf(known); err != nil || claimed == mark.Parent {
			return known, err
		}
	}
	// Otherwise the mark comes first, since some networks know only a thread's subject or its first post.
	if marked, err := l.copies().MsgIDOf(mark.Parent); err != nil || marked != "" || known != "" {
		return cmp.Or(marked, known), err
	}
	// An original that has not arrived yet has its origin as its msgid.
	return copies.Canonical(l.gateway.Node.Store, cmp.Or(mark.Parent, message.Parent))
}

// parentInNetwork returns the msgid of a foreign message's parent as far as the network knows, or "".
func (l Link) parentInNetwork(message Foreign) (string, error) {
	if message.ParentID != "" {
		if parent, err := l.MsgID(message.ParentID); err != nil || parent != "" {
			return parent, err
		}
		if parent, err := l.copies().MsgIDOf(l.source(message.ParentID).Origin()); err != nil || parent != "" {
			return parent, err
		}
	}
	// A post that passed between nodes of an earlier release has a different origin on each node.
	// So a mark may name no post here, though the group has the parent.
	parent, err := copies.Canonical(l.gateway.Node.Store, message.Parent)
	if err != nil || !l.Holds(parent) {
		return "", err
	}
	return parent, nil
}

// isOnItsWay reports whether a marked post is in this very area, so that NNCP will bring the post.
func (l Link) isOnItsWay(mark Mark) bool {
	return mark.Home != "" && mark.Home == l.sharedHome() && !l.Holds(mark.MsgID)
}

// Await turns a foreign message away, because NNCP brings the group the same post under a msgid.
// Answers to the foreign message go under that msgid.
func (l Link) Await(message Foreign, msgid string) error {
	g := l.gateway
	origins := []string{l.source(message.ID).Origin()}
	if mark := message.mark(); mark.Origin != "" {
		origins = append(origins, mark.Origin)
	}
	g.Log.Info("turned away a post that the area has", "from", l.Place, "group", l.Group.Name, "msgid", msgid)
	return g.Node.Store.Update(func(tx *store.Tx) error { return l.copies().Await(tx, msgid, origins...) })
}

// HasHad reports whether a text is a list's copy of a post that the group has had.
func (l Link) HasHad(text string) (bool, error) {
	read := origin.Read(text)
	if !read.IsMarked() {
		return false, nil
	}
	first, err := l.copies().Covering(read.Origin, origin.ContentOf(read, ""))
	return first != "", err
}

func (f Foreign) mark() Mark { return cmp.Or(origin.Read(f.Text).Mark, f.Mark) }

// hasGoneRound reports whether a draft has been through more lists than any sane way has.
func hasGoneRound(draft convert.Draft) bool { return origin.Read(draft.Text).Hops > maxHops }
