package config

import (
	"maps"
	"slices"
	"strings"
)

// FTN sets up the FidoNet gateway, which is off without an address.
type FTN struct {
	Address   string    `toml:"address"`
	Inbound   string    `toml:"inbound"`
	Outbound  string    `toml:"outbound"`
	Origin    string    `toml:"origin"`
	MaxBundle Size      `toml:"max_bundle"`
	Links     []FTNLink `toml:"link"`
}

// FTNLink is a FidoNet system that we exchange packets with.
type FTNLink struct {
	Address  string            `toml:"address"`
	Password string            `toml:"password"`
	Charset  string            `toml:"charset"`
	Flavour  string            `toml:"flavour"`
	Echoes   map[string]string `toml:"echoes"`
}

// Misfin sets up the Misfin gateway, which is off without a hostname.
type Misfin struct {
	Hostname         string            `toml:"hostname"`
	Listen           string            `toml:"listen"`
	LettersPerMinute int               `toml:"letters_per_minute"`
	AllowPrivate     bool              `toml:"allow_private"`
	Hosts            map[string]string `toml:"hosts"`
	Lists            []List            `toml:"list"`
}

// Fmsg sets up the fmsg gateway, which is off without a domain.
type Fmsg struct {
	Domain           string            `toml:"domain"`
	Listen           string            `toml:"listen"`
	Certificate      string            `toml:"certificate"`
	Key              string            `toml:"key"`
	CA               string            `toml:"ca"`
	LettersPerMinute int               `toml:"letters_per_minute"`
	AllowPrivate     bool              `toml:"allow_private"`
	Hosts            map[string]string `toml:"hosts"`
	Lists            []List            `toml:"list"`
}

// MailHTTPS sets up the Mail/HTTPS gateway, which is off without a domain.
type MailHTTPS struct {
	Domain           string            `toml:"domain"`
	Agent            string            `toml:"agent"`
	Listen           string            `toml:"listen"`
	Certificate      string            `toml:"certificate"`
	Key              string            `toml:"key"`
	CA               string            `toml:"ca"`
	Poll             Duration          `toml:"poll"`
	GuestQuota       Size              `toml:"guest_quota"`
	LettersPerMinute int               `toml:"letters_per_minute"`
	AllowPrivate     bool              `toml:"allow_private"`
	Hosts            map[string]string `toml:"hosts"`
	Lists            []List            `toml:"list"`
	Follows          []Follow          `toml:"follow"`
}

// Follow brings an address's broadcasts into a group.
type Follow struct {
	Address string `toml:"address"`
	Group   string `toml:"group"`
}

// List is a group as a mailing list.
type List struct {
	Mailbox string `toml:"mailbox"`
	Group   string `toml:"group"`
	Posters string `toml:"posters"`
}

// lists returns each network's lists, by the name of their table.
func (c *Config) lists() map[string][]List {
	return map[string][]List{"misfin.list": c.Misfin.Lists, "fmsg.list": c.Fmsg.Lists, "mailhttps.list": c.MailHTTPS.Lists}
}

// HasList reports whether a gateway has a list with this mailbox name.
func (c *Config) HasList(mailbox string) bool {
	all := slices.Concat(slices.Collect(maps.Values(c.lists()))...)
	return slices.ContainsFunc(all, func(list List) bool { return strings.EqualFold(list.Mailbox, mailbox) })
}

// SendsOn reports whether a group's posts leave this node, through the group's area or through a gateway.
func (c *Config) SendsOn(area, newsgroup string) bool {
	outward := *c
	outward.MailHTTPS.Follows = nil // which only bring messages in
	return c.Areas[area].Sends() || outward.TableLinking(newsgroup) != ""
}

// TableLinking returns the name of a gateway's table that links a newsgroup, or "".
func (c *Config) TableLinking(newsgroup string) string {
	isIt := func(name string) bool { return strings.EqualFold(name, newsgroup) }
	for table, lists := range c.lists() {
		if slices.ContainsFunc(lists, func(list List) bool { return isIt(list.Group) }) {
			return table
		}
	}
	if slices.ContainsFunc(c.MailHTTPS.Follows, func(follow Follow) bool { return isIt(follow.Group) }) {
		return "mailhttps.follow"
	}
	for _, link := range c.FTN.Links {
		if slices.ContainsFunc(slices.Collect(maps.Values(link.Echoes)), isIt) {
			return "ftn.link"
		}
	}
	return ""
}
