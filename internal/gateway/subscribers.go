package gateway

import (
	"io/fs"
	"strings"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// Subscriber is an address on a list.
type Subscriber struct {
	List    string    `json:"list"`
	Address string    `json:"address"`
	Since   time.Time `json:"since"`
}

// Subscribers returns those of every list.
func (g *Gateway) Subscribers() (all []Subscriber, err error) {
	for _, list := range g.Lists() {
		subscribers, err := list.subscribers()
		if err != nil {
			return nil, err
		}
		all = append(all, subscribers...)
	}
	return all, nil
}

// Subscribe adds an address to a list, on the operator's word.
func (g *Gateway) Subscribe(mailbox, subscriber string) error {
	list, who, err := g.find(mailbox, subscriber)
	if err != nil {
		return err
	}
	return list.add(who)
}

// Unsubscribe takes an address off a list.
func (g *Gateway) Unsubscribe(mailbox, subscriber string) error {
	list, who, err := g.find(mailbox, subscriber)
	if err != nil {
		return err
	}
	if !list.Has(who) {
		return fault.Input.Errorf(`%s is not on the list %s; "echonntp %s subscribers" shows who is`, g.Format(who), mailbox, g.Name)
	}
	return list.drop(who)
}

func (g *Gateway) find(mailbox, subscriber string) (*List, Address, error) {
	name := strings.TrimPrefix(strings.ToLower(mailbox), g.AddressPrefix)
	list := g.lists[strings.TrimSuffix(name, "@"+g.host)]
	if list == nil {
		return nil, Address{}, fault.Input.Errorf("%.80q is not the mailbox of a [[%s.list]] in config.toml", mailbox, g.Name)
	}
	who, isMail := g.FromMail(subscriber)
	if isMail {
		return list, who, nil
	}
	who, err := g.ParseAddress(subscriber)
	return list, who, err
}

func (l *List) fileOf(who Address) string {
	return l.gateway.Dir("lists", l.Address.Mailbox, who.Key())
}

// Has reports whether someone is a subscriber.
func (l *List) Has(who Address) bool { return disk.Exists(l.fileOf(who)) }

func (l *List) subscribers() (subscribers []Subscriber, err error) {
	err = eachFile(l.gateway.Dir("lists", l.Address.Mailbox), func(info fs.FileInfo, content string) {
		subscribers = append(subscribers, Subscriber{l.Address.Mailbox, content, info.ModTime()})
	})
	return subscribers, err
}

// add starts a subscriber from now, also one who was on the list before.
func (l *List) add(who Address) error {
	if l.Has(who) {
		return nil
	}
	if err := l.restart(who.Key()); err != nil {
		return err
	}
	return l.gateway.Disk.WriteFile(l.fileOf(who), []byte(l.gateway.Format(who)+"\n"), disk.Private)
}

func (l *List) drop(who Address) error {
	if !l.Has(who) {
		return nil
	}
	return l.gateway.remove(l.fileOf(who))
}
