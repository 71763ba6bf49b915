package list

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// Subscriber is an address on a list.
type Subscriber struct {
	List    string    `json:"list"`
	Address string    `json:"address"`
	Since   time.Time `json:"since"`
}

// Subscribers returns the subscribers of every list.
func (s Set) Subscribers() (all []Subscriber, err error) {
	for _, list := range s.All() {
		subscribers, err := list.Subscribers()
		if err != nil {
			return nil, err
		}
		all = append(all, subscribers...)
	}
	return all, nil
}

// Subscribe adds an address to a list, on the operator's word.
func (s Set) Subscribe(mailbox, subscriber string) error {
	list, who, err := s.find(mailbox, subscriber)
	if err != nil {
		return err
	}
	return list.add(who)
}

// Unsubscribe takes an address off a list.
func (s Set) Unsubscribe(mailbox, subscriber string) error {
	list, who, err := s.find(mailbox, subscriber)
	if err != nil {
		return err
	}
	if !list.Has(who) {
		if err := list.End(who.Key()); err != nil { // an earlier run may have been cut off before this
			return err
		}
		return fault.Input.Errorf(`%s is not on the list %s; "echonntp %s subscribers" shows who is`, s.gateway.Format(who), mailbox, s.gateway.Name)
	}
	return list.drop(who)
}

func (s Set) find(mailbox, subscriber string) (*List, naming.Address, error) {
	g := s.gateway
	name := strings.TrimPrefix(strings.ToLower(mailbox), g.AddressPrefix)
	list := s.Get(strings.TrimSuffix(name, "@"+g.Host()))
	if list == nil {
		return nil, naming.Address{}, fault.Input.Errorf("%.80q is not the mailbox of a [[%s.list]] in config.toml", mailbox, g.Name)
	}
	who, isMail := g.FromMail(subscriber)
	if isMail {
		return list, who, nil
	}
	who, err := g.ParseAddress(subscriber)
	return list, who, err
}

func (l *List) fileOf(who naming.Address) string {
	return l.gateway.Dir("lists", l.Address.Mailbox, who.Key())
}

// Has reports whether someone is a subscriber.
func (l *List) Has(who naming.Address) bool { return isSubscriber(l.gateway, l.Address.Mailbox, who) }

func isSubscriber(g *gateway.Gateway, mailbox string, who naming.Address) bool {
	return disk.Exists(g.Dir("lists", mailbox, who.Key()))
}

// Subscribers returns the list's subscribers.
func (l *List) Subscribers() (subscribers []Subscriber, err error) {
	err = disk.EachFile(l.gateway.Dir("lists", l.Address.Mailbox), func(info fs.FileInfo, content string) {
		subscribers = append(subscribers, Subscriber{l.Address.Mailbox, content, info.ModTime()})
	})
	return subscribers, err
}

// add starts a subscriber with the next post, even if the subscriber was on the list before.
func (l *List) add(who naming.Address) error {
	if l.Has(who) {
		return nil
	}
	newest, err := l.Newest()
	if err != nil {
		return err
	}
	if err := l.StartAfter(who.Key(), newest); err != nil {
		return err
	}
	return l.gateway.Disk.WriteFile(l.fileOf(who), []byte(l.gateway.Format(who)+"\n"), disk.Private)
}

func (l *List) drop(who naming.Address) error {
	if !l.Has(who) {
		return nil
	}
	if err := l.gateway.Disk.RemoveDurably(l.fileOf(who)); err != nil {
		return err
	}
	if err := l.gateway.SetNotes(troubleNotes(l.gateway).Deletion(l.keyOf(who))); err != nil {
		return err
	}
	return l.End(who.Key())
}

// Leave takes an address off every list, also off lists that have left config.toml.
func (s Set) Leave(who naming.Address) error {
	lists, _ := os.ReadDir(s.gateway.Dir("lists")) // there may be none
	for _, list := range lists {
		if err := os.Remove(s.gateway.Dir("lists", list.Name(), who.Key())); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return s.gateway.EndFollower(who.Key())
}
