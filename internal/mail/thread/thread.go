// Package thread arranges messages in threads, by the algorithms of RFC 5256. IMAP, the Gemini
// export and the web forum share it. Nothing recurses, so a thread may be of any depth.
package thread

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

// none is the index of no node.
const none = -1

// Message is what threading needs of a message. Texts are given by their Hash.
type Message struct {
	ID         uint64
	References []uint64 // the root first
	Subject    uint64   // of the BaseSubject
	IsReply    bool
	Sent       int64
}

// Hash stands for a text. It is 0 for the empty one. Nobody can make a text that has another's.
func Hash(text string) uint64 {
	if text == "" {
		return 0
	}
	sum := sha256.Sum256([]byte(text))
	return binary.LittleEndian.Uint64(sum[:])
}

// Builder takes messages one by one, and then makes one Forest. A message's index is its place in that order.
type Builder struct {
	messages   []message
	containers []container
	byID       map[uint64]int32 // of containers
	roots      rootFinder       // of containers
}

type message struct {
	sent      int64
	subject   uint64
	container int32
	isReply   bool
}

// container stands for a Message-ID, whether or not there is a message with it.
type container struct {
	parent, message, children int32
}

// NewBuilder returns a builder for about so many messages.
func NewBuilder(count int) *Builder {
	return &Builder{
		messages: make([]message, 0, count), containers: make([]container, 0, count), byID: make(map[uint64]int32, count),
		roots: rootFinder{nodes: make([]pathNode, 0, count)},
	}
}

// Add links a message to its references (RFC 5256 section 3, step 1).
func (b *Builder) Add(m *Message) {
	own := b.containerOf(m.ID)
	if b.containers[own].message != none { // of two messages with one ID, the first keeps it
		own = b.containerOf(0)
	}
	b.containers[own].message = int32(len(b.messages))
	b.messages = append(b.messages, message{m.Sent, m.Subject, own, m.IsReply})

	parent := int32(none)
	for _, reference := range m.References {
		child := b.containerOf(reference)
		if b.containers[child].parent == none {
			b.link(parent, child)
		}
		parent = child
	}
	old := b.containers[own].parent
	if old == parent {
		return
	}
	if old != none {
		b.roots.cut(own)
		b.containers[old].children--
		b.containers[own].parent = none
	}
	b.link(parent, own)
}

func (b *Builder) containerOf(id uint64) int32 {
	index, known := b.byID[id]
	if !known {
		index = int32(len(b.containers))
		b.containers = append(b.containers, container{parent: none, message: none})
		b.roots.add()
	}
	if !known && id != 0 {
		b.byID[id] = index
	}
	return index
}

// link makes a child of a container that has no parent, unless that makes a loop.
func (b *Builder) link(parent, child int32) {
	if parent == none || parent == child {
		return
	}
	if b.containers[child].children > 0 && b.roots.rootOf(parent) == child {
		return
	}
	b.roots.link(parent, child)
	b.containers[child].parent = parent
	b.containers[parent].children++
}

// ByReferences threads by references alone. That is all that Echomail needs, where every reply names its parent.
func (b *Builder) ByReferences() *Forest { return newForest(b.parents(), b.byDate()) }

// ByReferencesAndSubject also joins the threads that share a subject: THREAD=REFERENCES.
func (b *Builder) ByReferencesAndSubject() *Forest {
	parents, order := b.parents(), b.byDate()
	return newForest(b.joinBySubject(parents, newForest(parents, order)), order)
}

// BySubject puts each message under the first with its subject: THREAD=ORDEREDSUBJECT.
func (b *Builder) BySubject() *Forest {
	parents, order := make([]int32, len(b.messages)), b.byDate()
	firsts := map[uint64]int32{}
	for _, index := range order {
		first, known := firsts[b.messages[index].subject]
		if !known {
			first, firsts[b.messages[index].subject] = none, index
		}
		parents[index] = first
	}
	return newForest(parents, order)
}

func (b *Builder) byDate() []int32 {
	order := make([]int32, len(b.messages))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(x, y int32) int {
		return cmp.Or(cmp.Compare(b.messages[x].sent, b.messages[y].sent), cmp.Compare(x, y))
	})
	return order
}

// parents prunes the containers without a message (steps 2 and 3). It returns the parent of each
// message, and after them an entry for each dummy: a missing root that has several children.
func (b *Builder) parents() []int32 {
	parents := make([]int32, len(b.messages))
	firstChildren := map[int32]int32{} // by missing root
	for index, m := range b.messages {
		parents[index] = none
		above := b.nearestAbove(m.container)
		if above == none {
			continue
		}
		if parent := b.containers[above].message; parent != none {
			parents[index] = parent
			continue
		}
		first, known := firstChildren[above]
		if !known {
			firstChildren[above] = int32(index)
			continue
		}
		if parents[first] == none {
			parents[first] = int32(len(parents))
			parents = append(parents, none)
		}
		parents[index] = parents[first]
	}
	return parents
}

// nearestAbove returns the nearest ancestor that has a message, or else the root. It shortens the way for the next call.
func (b *Builder) nearestAbove(start int32) int32 {
	found := b.containers[start].parent
	for found != none && b.containers[found].message == none && b.containers[found].parent != none {
		found = b.containers[found].parent
	}
	for at := start; at != found; {
		at, b.containers[at].parent = b.containers[at].parent, found
	}
	return found
}

// joinBySubject is step 5. It returns the new parents.
func (b *Builder) joinBySubject(parents []int32, f *Forest) []int32 {
	isReply := func(root int32) bool { return !f.IsDummy(root) && b.messages[root].isReply }
	subjectOf := func(root int32) uint64 { return b.messages[f.FirstMessage(root)].subject }
	table := map[uint64]int32{}
	for _, root := range f.Roots {
		held, known := table[subjectOf(root)]
		if !known || !f.IsDummy(held) && (f.IsDummy(root) || isReply(held) && !isReply(root)) {
			table[subjectOf(root)] = root
		}
	}
	for _, root := range f.Roots {
		held := table[subjectOf(root)]
		switch {
		case subjectOf(root) == 0 || held == root:
		case f.IsDummy(root):
			for child := f.FirstChild(root); child != none; child = f.NextSibling(child) {
				parents[child] = held
			}
		case f.IsDummy(held) || isReply(root) && !isReply(held):
			parents[root] = held
		default:
			dummy := int32(len(parents))
			parents = append(parents, none)
			parents[root], parents[held], table[subjectOf(root)] = dummy, dummy, dummy
		}
	}
	return parents
}
