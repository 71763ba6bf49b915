package list

import (
	"cmp"
	"errors"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/store"
)

const (
	// dropAfter is how long a subscriber may refuse every letter.
	dropAfter = 14 * 24 * time.Hour
	// tellEvery is the least time between two notices of one kind about a list, since one fault may strike every subscriber.
	tellEvery = 24 * time.Hour
)

var errToldLately = errors.New("the owner was told lately")

type subscriberKey struct {
	List, Subscriber string
}

// trouble is how a subscriber has done since a letter to the subscriber first failed. Times are in Unix microseconds.
type trouble struct {
	Since   int64 // the first failure after the last letter that was taken, or 0
	Taken   int64 // when the subscriber last took a letter, or 0
	Skipped int   // the letters that were given up since then
	IsTold  bool  // whether the owner has heard of the failures since then
}

// troubleNotes has a note only for a subscriber with a failure, so that an ordinary delivery writes nothing.
func troubleNotes(g *gateway.Gateway) gateway.Space[subscriberKey, trouble] {
	return gateway.Space[subscriberKey, trouble]{Name: "trouble", While: func(f *gateway.Facts, key subscriberKey, noted trouble) bool {
		who, err := g.ParseAddress(key.Subscriber)
		return err == nil && g.HasMailbox(f, key.List) && isSubscriber(g, key.List, who) && (noted.Since != 0 || g.Queues.Has(who.Host))
	}}
}

type noticeKey struct {
	List, Kind string
}

// toldNotes has the time of the owner's last notice of a kind about a list.
func toldNotes() gateway.Space[noticeKey, time.Time] {
	return gateway.Space[noticeKey, time.Time]{Name: "told", While: func(f *gateway.Facts, _ noticeKey, told time.Time) bool { return f.IsWithin(told, tellEvery) }}
}

// Lifetimes returns the lifetimes of this package's notes.
func Lifetimes(g *gateway.Gateway) []gateway.Lifetime {
	return []gateway.Lifetime{troubleNotes(g).Lifetime(), toldNotes().Lifetime()}
}

// standing is a subscriber of a list, with the subscriber's trouble so far.
type standing struct {
	trouble
	list *List
	who  naming.Address
}

// standingOf returns nil if a letter's recipient is no subscriber.
func (s Set) standingOf(out *letter.Delivery) (*standing, error) {
	list := s.Get(out.From)
	if list == nil || !list.Has(out.Recipient) {
		return nil, nil
	}
	noted, err := troubleNotes(s.gateway).Get(s.gateway, list.keyOf(out.Recipient))
	if err != nil {
		return nil, err
	}
	return &standing{noted, list, out.Recipient}, nil
}

func (l *List) keyOf(who naming.Address) subscriberKey {
	return subscriberKey{l.Address.Mailbox, who.Key()}
}

func (s *standing) note() gateway.Note {
	return troubleNotes(s.list.gateway).Note(s.list.keyOf(s.who), s.trouble)
}

// Tried notes when a subscriber starts to fail, and when such a subscriber takes a letter.
func (s Set) Tried(out *letter.Delivery, isDelivered bool) error {
	subscriber, err := s.standingOf(out)
	switch {
	case subscriber == nil:
		return err
	case isDelivered && subscriber.trouble != trouble{}:
		subscriber.trouble = trouble{Taken: time.Now().UnixMicro()}
	case !isDelivered && subscriber.Since == 0:
		subscriber.Since = time.Now().UnixMicro()
	default:
		return nil
	}
	return s.gateway.SetNotes(subscriber.note())
}

// Delayed tells the owner that a list keeps failing, long before anyone is taken off the list.
func (s Set) Delayed(out *letter.Delivery, cause string) error {
	g := s.gateway
	subscriber, err := s.standingOf(out)
	if subscriber == nil || subscriber.IsTold {
		return err
	}
	name := g.Format(subscriber.list.Address)
	subscriber.IsTold = true
	return subscriber.list.tellOwner("failing", node.Notice("A list keeps failing: "+name, "Several attempts to deliver a letter from %s to %s have failed. "+
		"The last error was:\n\n> %s\n\nThe node keeps trying for two weeks. Other subscribers may be failing too; \"echonntp status\" shows all that waits.\n",
		name, g.Format(out.Recipient), mailtext.OneLine(cause)), subscriber.note())
}

// GiveUp skips a letter that cannot be delivered, or else takes its recipient off the list.
func (s Set) GiveUp(out *letter.Delivery, failure letter.Failure) error {
	subscriber, err := s.standingOf(out)
	switch {
	case subscriber == nil:
		return err
	case subscriber.isLost(out, failure):
		return subscriber.takeOff(mailtext.OneLine(failure.Cause))
	}
	return subscriber.skip(out, mailtext.OneLine(failure.Cause))
}

// isLost reports whether the fault lies with the subscriber. Unless the subscriber's
// host says so, that takes a second letter, since the first letter itself may have been at fault.
func (s *standing) isLost(out *letter.Delivery, failure letter.Failure) bool {
	if s.Taken > max(out.Queued.UnixMicro(), 0) {
		return false
	}
	hasLasted := failure.IsExhausted || s.Since != 0 && time.Since(time.UnixMicro(s.Since)) > dropAfter
	return failure.IsGone || s.Skipped > 0 && hasLasted
}

func (s *standing) takeOff(cause string) error {
	g := s.list.gateway
	to := g.Format(s.who)
	notice := node.Notice("Taken off a list: "+to, "A letter from %s cannot be delivered to %s:\n\n> %s\n\n"+
		"To put the address back: echonntp %s subscribe %s %[2]s\n", g.Format(s.list.Address), to, cause, g.Name, s.list.Address.Mailbox)
	if err := g.Node.Tell("", notice); err != nil {
		return err
	}
	return s.list.drop(s.who)
}

func (s *standing) skip(out *letter.Delivery, cause string) error {
	g := s.list.gateway
	g.Log.Error("a subscriber misses a letter", "list", s.list.Address, "to", s.who, "id", out.ID, "error", cause)
	if out.IsPost() {
		name := g.Format(s.list.Address)
		notice := node.Notice("A list skipped a post: "+name, "The post %s cannot be delivered to %s:\n\n> %s\n\n"+
			"The address stays on the list %s. The log names any other subscribers who miss a post.\n", out.ID, g.Format(s.who), cause, name)
		if err := s.list.tellOwner("skipped", notice); err != nil {
			return err
		}
	}
	s.Skipped, s.Since = s.Skipped+1, cmp.Or(s.Since, time.Now().UnixMicro())
	return g.SetNotes(s.note())
}

// tellOwner delivers a notice and sets notes, unless the owner has lately had a notice of the kind.
func (l *List) tellOwner(kind string, notice node.Letter, notes ...gateway.Note) error {
	g, key := l.gateway, noticeKey{l.Address.Mailbox, kind}
	notice.Also = func(tx *store.Tx) error {
		if told, err := toldNotes().Get(g.NotesIn(tx), key); err != nil || time.Since(told).Abs() < tellEvery {
			return cmp.Or(err, errToldLately)
		}
		return g.SetNotesIn(tx, append(notes, toldNotes().Note(key, time.Now())))
	}
	if err := g.Node.Tell("", notice); !errors.Is(err, errToldLately) {
		return err
	}
	return nil
}
