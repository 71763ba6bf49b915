//go:build linux

package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
)

type options struct {
	messages, groups, runs int
	peers                  []string       // by the names in the Peer column
	only                   *regexp.Regexp // the rows to time; nil for all
	textIndex              bool
	dir                    string
	binary                 string // echonntp; built afresh if empty
	against                string // a second echonntp to compare with, if not empty
	quick                  bool   // only the answers matter, so skip what serves only to steady the figures
}

func allPeers() []string { return []string{innName, dovecotName, publicInboxName} }

// parseOptions exits if a flag is wrong.
func parseOptions() options {
	o := options{peers: allPeers()}
	flag.IntVar(&o.messages, "messages", 100_000, "messages in the big group")
	flag.IntVar(&o.groups, "groups", 0, "further groups, of one message each")
	flag.IntVar(&o.runs, "runs", 5, "warm runs, of which the median counts")
	flag.Func("peers", "the `list` of peers to compare with, or none (default inn,dovecot,public-inbox)", o.setPeers)
	flag.Func("rows", "time only import and the rows whose names match this `regexp`, in any case", o.setRows)
	flag.StringVar(&o.binary, "binary", "", "the echonntp `program` to measure (default: one built from this source)")
	flag.StringVar(&o.against, "against", "", "a second echonntp `program`, such as the last release, to time in turns with the first")
	flag.BoolVar(&o.textIndex, "text-index", false, "compare searching with Dovecot's Xapian plug-in too, which is slow to index")
	flag.StringVar(&o.dir, "dir", "", "where to make the working directory, which other users must be able to reach")
	flag.Parse()
	return o
}

func (o *options) setPeers(list string) error {
	o.peers = nil
	switch list {
	case "none", "false":
		return nil
	case "true":
		o.peers = allPeers()
		return nil
	}
	for name := range strings.SplitSeq(list, ",") {
		at := slices.IndexFunc(allPeers(), func(peer string) bool { return strings.EqualFold(peer, name) })
		if at < 0 {
			return fmt.Errorf("%q is not a peer; give none, or some of inn,dovecot,public-inbox", name)
		}
		o.peers = append(o.peers, allPeers()[at])
	}
	return nil
}

func (o *options) setRows(pattern string) (err error) {
	o.only, err = regexp.Compile("(?i)" + pattern)
	return err
}

func (o *options) validate() error {
	if o.messages < 100 || o.runs < 1 {
		return errors.New("give at least 100 messages and 1 run")
	}
	if (len(o.peers) > 0 || o.textIndex) && os.Geteuid() != 0 {
		return errors.New("the peers need root; run as root, or with -peers=none")
	}
	return nil
}

func (o *options) hasPeer(name string) bool { return slices.Contains(o.peers, name) }

func (o *options) wantsRow(name string) bool { return o.only == nil || o.only.MatchString(name) }
