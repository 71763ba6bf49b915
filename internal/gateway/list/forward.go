package list

import (
	"context"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/naming"
)

// listFollower follows a group for all of a list's subscribers. A subscriber's own cursor says where the subscriber joined.
const listFollower = "list"

// Forwarder is the part of a network's driver that converts posts.
type Forwarder interface {
	// Forward makes the letter that all of a list's subscribers get of a post. The letter
	// is nil in a network whose readers fetch posts themselves.
	Forward(l *List, post gateway.Message) (*letter.Outgoing, []gateway.Note, error)
}

// Forward queues the group's new posts for each subscriber.
func (l *List) Forward(ctx context.Context) error {
	if err := l.begin(); err != nil {
		return err
	}
	return l.Follow(ctx, listFollower, false, l.pack)
}

// begin starts the list where its least advanced subscriber is. In a root of format 1, each subscriber followed the group alone.
func (l *List) begin() error {
	_, begun, err := l.Position(listFollower)
	if err != nil || begun {
		return err
	}
	last, err := l.Newest()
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
	return l.StartAfter(listFollower, last)
}

// joined returns the subscribers, each with the number of the last post before the subscriber joined.
func (l *List) joined() (map[naming.Address]uint32, error) {
	subscribers, err := l.Subscribers()
	if err != nil {
		return nil, err
	}
	joined := map[naming.Address]uint32{}
	for _, subscriber := range subscribers {
		who, err := l.gateway.ParseAddress(subscriber.Address)
		if err != nil {
			l.gateway.Log.Error("a list passes over a subscriber", "list", l.Address, "error", err)
			continue
		}
		if err := l.Begin(who.Key()); err != nil {
			return nil, err
		}
		last, _, err := l.Position(who.Key())
		if err != nil {
			return nil, err
		}
		joined[who] = last
	}
	return joined, nil
}

// pack converts each post once, and addresses it to each subscriber but its author.
func (l *List) pack(posts []gateway.Message) (work gateway.Work, err error) {
	g := l.gateway
	joined, err := l.joined()
	if err != nil {
		return gateway.Work{}, err
	}
	for _, post := range posts {
		out, notes, err := g.Driver.(Forwarder).Forward(l, post)
		if err != nil {
			return gateway.Work{}, err
		}
		work.Notes = append(work.Notes, notes...)
		if out == nil {
			continue
		}
		out.ID, out.From, out.IsList, out.Date, out.Queued = post.ID, l.Address.Mailbox, true, post.Date, time.Now()
		contact, _ := g.FromContact(post.Author().Contact)
		poster, _ := g.Node.PosterOf(post.ID) // if the poster is unknown, everybody gets the post
		var recipients []naming.Address
		for who, last := range joined {
			isAuthor := who.Key() == contact.Key() || who.Key() == g.Mailboxes.Address(poster).Key()
			if post.Number > last && !isAuthor {
				recipients = append(recipients, who)
			}
		}
		work.Parcels = append(work.Parcels, out.Parcels(recipients)...)
	}
	return work, nil
}
