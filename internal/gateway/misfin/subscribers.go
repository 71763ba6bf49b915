package misfin

import (
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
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
	for _, mailbox := range slices.Sorted(maps.Keys(g.lists)) {
		subscribers, err := g.lists[mailbox].subscribers()
		if err != nil {
			return nil, err
		}
		all = append(all, subscribers...)
	}
	return all, nil
}

// Subscribe adds an address to a list, on the operator's word.
func (g *Gateway) Subscribe(mailbox, subscriber string) error {
	l, who, err := g.find(mailbox, subscriber)
	if err != nil {
		return err
	}
	return l.add(who)
}

// Unsubscribe takes an address off a list.
func (g *Gateway) Unsubscribe(mailbox, subscriber string) error {
	l, who, err := g.find(mailbox, subscriber)
	if err != nil {
		return err
	}
	if !l.has(who) {
		return fault.Input.Errorf(`%s is not on the list %s; "echonntp misfin subscribers" shows who is`, who, mailbox)
	}
	return l.drop(who)
}

func (g *Gateway) find(mailbox, subscriber string) (*list, address, error) {
	who, err := parseAddress(subscriber)
	l := g.lists[strings.TrimSuffix(strings.ToLower(mailbox), "@"+g.host)]
	if l == nil {
		err = fault.Input.Errorf("%.80q is not the mailbox of a [[misfin.list]] in config.toml", mailbox)
	}
	return l, who, err
}

func (l *list) dir() string { return filepath.Join(l.seam.Dir(), "lists", l.address.mailbox) }

func (l *list) has(who address) bool { return disk.Exists(filepath.Join(l.dir(), who.key())) }

func (l *list) subscribers() (subscribers []Subscriber, err error) {
	err = eachFile(l.dir(), func(info fs.FileInfo, content string) {
		subscribers = append(subscribers, Subscriber{l.address.mailbox, content, info.ModTime()})
	})
	return subscribers, err
}

// add starts a subscriber from now, also one who was on the list before.
func (l *list) add(who address) error {
	if l.has(who) {
		return nil
	}
	if err := l.link.Restart(who.key()); err != nil {
		return err
	}
	return l.seam.Node.Disk.WriteFile(filepath.Join(l.dir(), who.key()), []byte(who.String()+"\n"), disk.Private)
}

func (l *list) drop(who address) error {
	if !l.has(who) {
		return nil
	}
	return l.remove(filepath.Join(l.dir(), who.key()))
}
