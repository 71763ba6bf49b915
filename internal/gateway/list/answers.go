package list

import (
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/sys/lazy"
)

// answerSubject matches the subject of any list's answer to a command, also behind "Re:" or "Out of office:".
var answerSubject = lazy.Regexp(`(?i)(^|:\s*)You (have joined|have left|are not on) \S+@\S+$`)

// CheckSubject returns an ErrNotAllowed for a list's own answer, and for a reply to one.
// The other networks do not mark automatic replies, so no such reply is published.
func CheckSubject(subject string) error {
	if answerSubject().MatchString(strings.TrimSpace(subject)) {
		return notAllowed("a reply to a list's own letter is not published; to post, write a new letter")
	}
	return nil
}

// Obey lets someone join or leave, and tells them so. The network must have checked who the sender is.
func (l *List) Obey(from naming.Address, command string, notes ...gateway.Note) error {
	apply := l.join
	if command == commandLeave {
		apply = l.leave
	}
	answer, err := apply(from)
	if err != nil {
		return err
	}
	l.gateway.Log.Info("a list obeyed a letter", "list", l.Address, "command", command, "from", from)
	return l.Answer(from, answer, notes...)
}

// Answer queues a letter from the list to someone who wrote to it.
func (l *List) Answer(to naming.Address, answer letter.Outgoing, notes ...gateway.Note) error {
	g := l.gateway
	answer.ID, answer.From, answer.IsList, answer.Queued = rand.Text(), l.Address.Mailbox, true, time.Now()
	answer.Text += "\nA reply to this letter is not published.\n"
	if err := g.Driver.(letter.Carrier).Prepare(&answer); err != nil {
		return err
	}
	return g.Commit(gateway.Work{Parcels: []gateway.Parcel{answer.Parcel(to, nil)}, Notes: notes})
}

func (l *List) join(from naming.Address) (letter.Outgoing, error) {
	g := l.gateway
	subscribers, err := l.Subscribers()
	if err != nil {
		return letter.Outgoing{}, err
	}
	if len(subscribers) >= maxSubscribers && !l.Has(from) {
		return letter.Outgoing{}, notAllowed("the list is full; ask its operator to add you")
	}
	reading := fmt.Sprintf("You will get each new post of the Echomail group %s.", l.Group.Group)
	if g.ReadersFetch {
		reading = fmt.Sprintf("The posts of the Echomail group %s are not sent to you. To read them, follow the broadcasts of this address.", l.Group.Group)
	}
	posting := "A new letter to the list is published in that group, for good."
	if g.Node.CheckMayPost(l.Group, false) != nil {
		posting = "The list is read-only."
	}
	text := reading + " " + posting + " To leave, send the list a letter that says \"unsubscribe\".\n"
	return letter.Outgoing{Subject: "You have joined " + g.Format(l.Address), Text: text}, l.add(from)
}

func (l *List) leave(from naming.Address) (letter.Outgoing, error) {
	name := l.gateway.Format(l.Address)
	answer := letter.Outgoing{Subject: "You have left " + name, Text: "To join, send the list a letter that says \"subscribe\".\n"}
	if !l.Has(from) {
		answer.Subject = "You are not on " + name
	}
	if l.gateway.ReadersFetch {
		answer.Text = "The list's broadcasts are public. You see them until you stop following this address. " + answer.Text
	}
	return answer, l.drop(from)
}
