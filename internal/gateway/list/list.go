// Package list makes groups into mailing lists. It keeps the subscribers, decides who may
// post, and queues each new post for every subscriber.
package list

import (
	"errors"
	"strings"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/sys/fault"
)

// maxSubscribers bounds what strangers can make the node send for each post.
const maxSubscribers = 1000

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
	*gateway.ListLink
	gateway *gateway.Gateway
}

// CommandOf returns the command in a letter's leading heading or in the line after that, or "".
func CommandOf(text string) string {
	if gateway.IsMarked(text) { // another list's copy of a post, whatever its subject
		return ""
	}
	headed := false
	for line := range gemtext.ProseLines(text) {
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
func (l *List) MayPost(from naming.Address) error {
	if l.gateway.Mailboxes.Has(from) {
		// Otherwise a redirect, or an author's false address, could publish a private answer.
		return notAllowed("that is a public list of your own node; to post, write to " + convert.PostingAddress(l.Group.Name))
	}
	if !l.IsOpen && !l.Has(from) {
		return notAllowed(`only subscribers may post; to join, send a letter that says "subscribe"`)
	}
	err := l.gateway.Node.CheckMayPost(l.Group, false)
	if fault.IsInput(err) {
		return notAllowed("the list is read-only")
	}
	return err
}

// From returns the link by which a sender's letter is published. The link's place is
// the sender, since every other subscriber must get the post.
func (l *List) From(sender naming.Address) gateway.Link {
	link := l.Link
	link.Place = sender.Key()
	return link
}
