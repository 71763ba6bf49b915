package gateway

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/sys/fault"
)

const (
	// maxSubscribers bounds what strangers can make the node send for each post.
	maxSubscribers = 1000
	// listFollower follows a group for all of a list's subscribers. Each one's own cursor says where they joined.
	listFollower = "list"
)

// The words that a list obeys.
const (
	commandJoin  = "subscribe"
	commandLeave = "unsubscribe"
)

// ErrNotAllowed marks a list's refusals of a sender.
var ErrNotAllowed = errors.New("not allowed")

type notAllowed string

func (text notAllowed) Error() string   { return string(text) }
func (notAllowed) Is(target error) bool { return target == ErrNotAllowed }

// List is a group as a mailing list.
type List struct {
	Link
	Address Address
	isOpen  bool // to posts from people who are not subscribers
}

// Lists returns the gateway's lists, by mailbox.
func (g *Gateway) Lists() (lists []*List) {
	for _, mailbox := range slices.Sorted(maps.Keys(g.lists)) {
		lists = append(lists, g.lists[mailbox])
	}
	return lists
}

// CommandOf returns the command in a letter's leading heading or in the line after that, or "".
func CommandOf(text string) string {
	headed := false
	for line := range ProseLines(text) {
		word, isHeading := strings.ToLower(strings.Trim(line, "# \t\r.!")), strings.HasPrefix(line, "#")
		switch {
		case word == "":
		case headed && isHeading:
			return ""
		case word == commandJoin || word == commandLeave:
			return word
		case !isHeading:
			return ""
		default:
			headed = true
		}
	}
	return ""
}

// MayPost returns an ErrNotAllowed if the list takes no post from someone.
func (l *List) MayPost(from Address) error {
	if from.Host == l.Address.Host && l.gateway.isOurs(from.Mailbox) {
		// Else a redirect, or an author's false address, could publish a private answer.
		return notAllowed("that is a public list of your own node; to post, write to " + convert.PostingAddress(l.group.Name))
	}
	if !l.isOpen && !l.Has(from) {
		return notAllowed(`only subscribers may post; to join, send a letter that says "subscribe"`)
	}
	err := l.gateway.node.CheckMayPost(l.group, false)
	if fault.IsInput(err) {
		return notAllowed("the list is read-only")
	}
	return err
}

func (g *Gateway) isOurs(mailbox string) bool {
	_, err := g.Mailbox(mailbox)
	return !errors.Is(err, ErrNoMailbox)
}

// From returns the link by which a sender's letter is published. Its place is
// the sender, since every other subscriber must get the post.
func (l *List) From(sender Address) Link {
	link := l.Link
	link.Place = sender.Key()
	return link
}

// Obey lets someone join or leave, and tells them so. The network has made sure who they are.
func (l *List) Obey(from Address, command string, notes ...Note) error {
	g := l.gateway
	answer, err := l.apply(from, command)
	if err != nil {
		return err
	}
	g.Log.Info("a list obeyed a letter", "list", l.Address, "command", command, "from", from)
	return l.Answer(from, answer, notes...)
}

// Answer queues a letter from the list to someone who wrote to it.
func (l *List) Answer(to Address, answer Letter, notes ...Note) error {
	g := l.gateway
	answer.ID, answer.From, answer.IsList, answer.Queued = rand.Text(), l.Address.Mailbox, true, time.Now()
	if err := g.Driver.(Host).Prepare(&answer); err != nil {
		return err
	}
	return g.Commit(Work{Parcels: []Parcel{answer.parcel(to, nil)}, Notes: notes})
}

func (l *List) apply(from Address, command string) (answer Letter, err error) {
	name := l.gateway.Format(l.Address)
	if command == commandLeave {
		return Letter{Subject: "You have left " + name, Text: "To join again, send it a letter that says \"subscribe\".\n"}, l.drop(from)
	}
	subscribers, err := l.subscribers()
	if err != nil {
		return Letter{}, err
	}
	if len(subscribers) >= maxSubscribers && !l.Has(from) {
		return Letter{}, notAllowed("the list is full; ask its operator to add you")
	}
	text := fmt.Sprintf("You will get each new post of the Echomail group %s. A letter to the list is "+
		"published there, for good. To leave, send it a letter that says \"unsubscribe\".\n", l.group.Group)
	return Letter{Subject: "You have joined " + name, Text: text}, l.add(from)
}

// forward queues the group's new posts for each subscriber.
func (l *List) forward(ctx context.Context) error {
	if err := l.begin(); err != nil {
		return err
	}
	return l.Follow(ctx, listFollower, false, l.pack)
}

// begin starts the list where its least advanced subscriber is. In a root of format 1 each followed alone.
func (l *List) begin() error {
	_, begun, err := l.readCursor(listFollower)
	if err != nil || begun {
		return err
	}
	last, err := l.newest()
	if err != nil {
		return err
	}
	joined, err := l.joined()
	if err != nil {
		return err
	}
	for _, number := range joined {
		last = min(last, number)
	}
	return l.gateway.SetNotes(l.cursorNote(listFollower, cursor{start: last, last: last}))
}

// joined returns the subscribers, each with the last number that is not for them.
func (l *List) joined() (map[Address]uint32, error) {
	subscribers, err := l.subscribers()
	if err != nil {
		return nil, err
	}
	joined := map[Address]uint32{}
	for _, subscriber := range subscribers {
		who, err := l.gateway.ParseAddress(subscriber.Address)
		if err != nil {
			l.gateway.Log.Error("a list passes over a subscriber", "list", l.Address, "error", err)
			continue
		}
		if err := l.Begin(who.Key()); err != nil {
			return nil, err
		}
		c, _, err := l.readCursor(who.Key())
		if err != nil {
			return nil, err
		}
		joined[who] = c.last
	}
	return joined, nil
}

// pack converts each post once, and addresses it to each subscriber but its author.
func (l *List) pack(posts []Message) (work Work, err error) {
	g := l.gateway
	joined, err := l.joined()
	if err != nil {
		return Work{}, err
	}
	for _, post := range posts {
		letter, notes, err := g.Driver.(Host).Forward(l, post)
		if err != nil {
			return Work{}, err
		}
		work.Notes = append(work.Notes, notes...)
		if letter == nil {
			continue
		}
		letter.ID, letter.From, letter.IsList, letter.Date, letter.Queued = post.ID, l.Address.Mailbox, true, post.Date, time.Now()
		contact, _ := g.FromContact(post.Author().Contact)
		poster, _ := g.node.PosterOf(post.ID) // in doubt, send it
		var recipients []Address
		for who, last := range joined {
			isAuthor := who.Key() == contact.Key() || who.Key() == Address{poster, g.host}.Key()
			if post.number > last && !isAuthor {
				recipients = append(recipients, who)
			}
		}
		work.Parcels = append(work.Parcels, letter.parcels(recipients)...)
	}
	return work, nil
}
