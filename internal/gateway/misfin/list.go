package misfin

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/mail/mailtext"
)

const (
	// maxSubscribers bounds what strangers can make the node send for each post.
	maxSubscribers = 1000
	// retryWindow is how long, at least, the same letter from the same sender is taken for a retry.
	retryWindow = 10 * time.Minute
	// spaceThread has a list and a subject for the last post that started a thread with it.
	spaceThread = "thread"
)

var replyPrefix = regexp.MustCompile(`(?i)^(re:\s*)+`)

// list is a group as a mailing list.
type list struct {
	*Gateway
	address address
	link    gateway.Link
	isOpen  bool   // to posts from people who are not subscribers
	sent    uint32 // the group's next number when forward last got through; the queues' goroutine owns it
}

func (l *list) take(ctx context.Context, from sender, text string) error {
	switch command := commandOf(text); {
	case hasPassed(text, l.address):
		return refuse(statusUnauthorized, "the letter has been through this list before; remove the line \"< %s\" to send it again", l.address)
	case command != "":
		return l.obey(ctx, from, command)
	case from.host == l.host:
		// Else a redirect, or an author's false address, could publish a private answer.
		return refuse(statusUnauthorized, "that is a public list of your own node; to post, write to %s", convert.PostingAddress(l.link.Group.Name))
	case !l.isOpen && !l.has(from.address):
		return refuse(statusUnauthorized, `only subscribers may post; to join, send a letter that says "subscribe"`)
	}
	if err := l.trust(from, true); err != nil {
		return err
	}
	return l.post(from, text)
}

func (l *list) post(from sender, text string) (err error) {
	// The place that it came from is its sender: every other subscriber must get it.
	link, now := l.link, time.Now()
	link.Place = from.key()
	idAt := func(moment time.Time) string {
		return fmt.Sprintf("%.12x", sha256.Sum256(fmt.Appendf(nil, "%s %d %s", from.key(), moment.Truncate(retryWindow).Unix(), text)))
	}
	if earlier, err := link.MsgID(idAt(now.Add(-retryWindow))); err != nil || earlier != "" {
		return err
	}
	post := gateway.Foreign{
		ID: idAt(now),
		Draft: convert.Draft{
			From: convert.Author{Name: cmp.Or(mailtext.Truncate(from.blurb, 200), from.mailbox), Contact: scheme + from.String()}, Subject: subjectOf(text), Text: text,
		},
	}
	// Misfin has no reply links, so the subject is all there is to go by.
	if replyPrefix.MatchString(post.Subject) {
		if post.Parent, err = l.seam.Note(spaceThread, l.threadName(post.Subject)); err != nil {
			return err
		}
	}
	receipt, err := link.Publish(post)
	if err != nil {
		return err
	}
	l.seam.Node.Log.Info("posted a Misfin letter", "from", from.address, "group", receipt.Newsgroup, "msgid", receipt.MsgID)
	return l.seam.Commit(gateway.Work{Notes: l.threadStart(post.Subject, receipt.MsgID)})
}

// threadStart returns the note for a post that is no answer.
func (l *list) threadStart(subject, msgid string) []gateway.Note {
	if subject == "" || replyPrefix.MatchString(subject) {
		return nil
	}
	return []gateway.Note{{Space: spaceThread, Name: l.threadName(subject), Value: msgid}}
}

func (l *list) threadName(subject string) string {
	return l.address.mailbox + " " + replyPrefix.ReplaceAllString(subject, "")
}

// obey lets someone join or leave, once their own server vouches for the certificate.
func (l *list) obey(ctx context.Context, from sender, command string) error {
	if err := l.confirm(ctx, from); err != nil {
		return err
	}
	subscribers, err := l.subscribers()
	if err = cmp.Or(err, l.trust(from, true)); err != nil {
		return err
	}
	text := fmt.Sprintf("# You have left %s\n\nTo join again, send it a letter that says \"subscribe\".\n", l.address)
	switch {
	case command == commandLeave:
		err = l.drop(from.address)
	case len(subscribers) >= maxSubscribers && !l.has(from.address):
		err = refuse(statusUnauthorized, "the list is full; ask its operator to add you")
	default:
		err = l.add(from.address)
		text = fmt.Sprintf("# You have joined %s\n\nYou will get each new post of the Echomail group %s. A letter to the list is "+
			"published there, for good. To leave, send it a letter that says \"unsubscribe\".\n", l.address, l.link.Group.Group)
	}
	if err != nil {
		return err
	}
	l.seam.Node.Log.Info("a Misfin list obeyed a letter", "list", l.address, "command", command, "from", from.address)
	return l.seam.Commit(gateway.Work{Parcels: []gateway.Parcel{letter{From: l.address.mailbox, IsList: true, Text: text}.parcel(from.address)}})
}

// confirm asks the server of a claimed address for the mailbox's fingerprint.
func (l *list) confirm(ctx context.Context, from sender) error {
	own, err := l.listCertificate(l.address.mailbox)
	if err != nil {
		return err
	}
	answer, err := l.exchange(ctx, own, from.host, plainRequest(from.address, ""))
	switch {
	case errors.Is(err, errPrivateHost):
		return refuse(statusUnauthorized, "%s is not a public host, so it cannot confirm your address; ask the list's operator", from.host)
	case err != nil || answer.status/10 == 4:
		// The cause may tell of our network, so it is for the log alone.
		l.seam.Node.Log.Warn("cannot confirm a Misfin address", "address", from.address, "error", cmp.Or(err, error(answer)))
		return refuse(statusTemporary, "cannot reach the Misfin server of %s to confirm your address; try again later", from.host)
	case answer.status != statusDelivered || normalFingerprint(answer.meta) != fingerprint(from.certificate):
		return refuse(statusUnauthorized, "the server of %s does not know your certificate; send this with that of your mailbox there", from.address)
	}
	return nil
}

// forward queues the group's new posts for each subscriber.
func (l *list) forward(ctx context.Context) error {
	group, err := l.seam.Node.Store.FolderByID(l.link.Group.ID)
	if err != nil || group.Next == l.sent {
		return err
	}
	subscribers, err := l.subscribers()
	for _, subscriber := range subscribers {
		to, failure := parseAddress(subscriber.Address)
		if failure == nil {
			failure = l.link.Follow(ctx, to.key(), false, func(posts []gateway.Message) (gateway.Work, error) { return l.pack(to, posts), nil })
		}
		err = cmp.Or(err, failure)
	}
	if err == nil {
		l.sent = group.Next
	}
	return err
}

func (l *list) pack(to address, posts []gateway.Message) (work gateway.Work) {
	for _, post := range posts {
		work.Notes = append(work.Notes, l.threadStart(post.Get("Subj"), post.ID)...)
		if !l.isBy(to, post) {
			work.Parcels = append(work.Parcels, l.letterOf(post).parcel(to))
		}
	}
	return work
}

// isBy reports whether a subscriber wrote a post: as a letter, under that address, or from an account here.
func (l *list) isBy(who address, post gateway.Message) bool {
	if contact, _ := contactAddress(convert.ParseAuthor(post.Get("From")).Contact); contact.key() == who.key() {
		return true
	}
	if who.host != l.host {
		return false
	}
	poster, _ := l.seam.Node.PosterOf(post.ID) // in doubt, send it
	return strings.EqualFold(poster, who.mailbox)
}

func (l *list) letterOf(post gateway.Message) letter {
	forwarded := letter{From: l.address.mailbox, IsList: true, Date: post.Date}
	text, notes := string(post.Text), post.Attachments
	if len(text) > maxLetter {
		kept := cut(text, maxLetter)
		text, notes = kept, append([]string{fmt.Sprintf("[The rest of this post, %d bytes, is only in Echomail.]", len(text)-len(kept))}, notes...)
	}
	author := convert.ParseAuthor(post.Get("From"))
	if at, ok := contactAddress(author.Contact); ok {
		forwarded.Author = authorLine(identity{at, author.Name})
	} else {
		// A sender line needs a Misfin address.
		text = "From: " + cmp.Or(author.String(), "Node "+post.Get("Sender")[:8]) + "\n\n" + text
	}
	if len(notes) > 0 {
		text = strings.TrimRight(text, "\r\n") + "\n\n" + strings.Join(notes, "\n") + "\n"
	}
	forwarded.Text = withSubject(post.Get("Subj"), text)
	return forwarded
}
