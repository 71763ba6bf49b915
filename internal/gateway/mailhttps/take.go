package mailhttps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/gateway/peer"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// categoryAnswer marks a list's own letters. No list publishes or answers one, so two lists cannot go on for ever.
const categoryAnswer = "notification"

// mailID names a letter among an account's. An ID is unique only for its author. An answer needs the Subject-Id.
func mailID(author, id, subjectID string) string { return author + " " + id + " " + subjectID }

func subjectIDOf(mailID string) string { return mailID[strings.LastIndexByte(mailID, ' ')+1:] }

// fetchLetters verifies an author's notifications, and takes the letters of a contact.
func (a *Agent) fetchLetters(ctx context.Context, name string, author naming.Address) error {
	mailbox, err := a.Mailboxes.Find(name)
	if errors.Is(err, mailboxes.ErrNoMailbox) {
		return nil
	}
	if err != nil {
		return err
	}
	contacts := a.contactsOf(mailbox)
	if err := a.verifyNotifications(ctx, contacts, author); err != nil || !contacts.isKnown(author) {
		return err
	}
	keys, err := a.keysOf(mailbox)
	if err != nil {
		return err
	}
	return a.client.onAgents(ctx, author.Host, true, func(agent string) error {
		f := &fetch{Agent: a, agent: agent, author: author, reader: mailbox.Key(), keys: &keys}
		f.admit = func() error { return cmp.Or(a.inbox.CheckRoom(mailbox), a.limiter.Admit(author.Key())) }
		return f.run(ctx, func(l *fetched) error {
			if mailbox.IsList {
				return cmp.Or(a.takeForList(a.lists.Get(mailbox.Mailbox), l), contacts.keep(author))
			}
			return cmp.Or(a.takeForAccount(mailbox, l), contacts.keep(author))
		})
	})
}

func (a *Agent) verifyNotifications(ctx context.Context, contacts contacts, author naming.Address) error {
	waiting := slices.DeleteFunc(contacts.notifications(), func(n notification) bool { return n.author != author.Key() })
	if len(waiting) == 0 {
		return nil
	}
	profile, err := a.client.profileOf(ctx, author)
	isBogus := hasStatus(err, http.StatusNotFound) || errors.Is(err, codec.ErrInvalid) || errors.Is(err, peer.ErrPrivateHost)
	if err != nil && !isBogus {
		return err
	}
	for _, n := range waiting {
		if isBogus || !profile.HasKey(n.fingerprint) {
			a.Log.Info("ignored a notification that is not by its author's key", "author", author, "error", err)
		} else if err := contacts.keep(author); err != nil {
			return err
		}
		if err := os.RemoveAll(n.path); err != nil {
			return err
		}
	}
	return nil
}

// dateOf does not let a letter stay on top of every list for ever.
func dateOf(l *fetched) time.Time {
	if l.Date.Year() < 1970 || l.Date.After(time.Now().Add(24*time.Hour)) {
		return time.Now()
	}
	return l.Date
}

func (a *Agent) takeForAccount(to mailboxes.Mailbox, l *fetched) error {
	mail := letter.Incoming{
		ID: mailID(l.Author, l.ID, l.SubjectID), From: l.author, FromName: l.authorName, Subject: l.Subject, Date: dateOf(l),
		Text: l.text, Attachments: l.attachments,
	}
	for _, text := range l.Readers {
		if reader, err := a.parse(text); err == nil {
			mail.Others = append(mail.Others, reader)
		}
	}
	first, starts, err := a.threadOf(to.Mailbox, l.SubjectID, mail.ID)
	if err != nil {
		return err
	}
	mail.ParentID, mail.Notes = first, slices.Concat(l.notes, starts)
	if err := a.inbox.Deliver(to, mail); !errors.Is(err, letter.ErrDuplicate) {
		return err
	}
	return a.SetNotes(l.notes...)
}

// threadOf returns the first letter that an account has under a Subject-Id, or else the note that makes id that.
func (a *Agent) threadOf(account, subjectID, id string) (first string, starts []gateway.Note, err error) {
	first, err = threadNotes().Get(a, threadKey{account, subjectID})
	if first != "" {
		return first, nil, err
	}
	return "", []gateway.Note{threadNotes().Note(threadKey{account, subjectID}, id)}, err
}

func (a *Agent) takeForList(mailingList *list.List, l *fetched) error {
	if l.Category == categoryAnswer || strings.HasSuffix(l.Category, "-key") {
		return a.SetNotes(l.notes...)
	}
	var err error
	switch command := list.CommandOf(gemtext.WithHeading(l.Subject, l.text)); {
	case command != "":
		err = mailingList.Obey(l.author, command, l.notes...)
	case a.repliesToAnswer(mailingList, l):
		// The reply may be automatic, and an answer to it would then bring the next.
		a.Log.Info("a list ignored a reply to its own letter", "list", mailingList.Address, "from", l.author)
		return a.SetNotes(l.notes...)
	default:
		err = a.post(mailingList, l)
	}
	if !errors.Is(err, list.ErrNotAllowed) && !fault.IsInput(err) {
		return err
	}
	// The letter counts as collected, so its author would else think that it was published.
	a.Log.Info("a list refused a letter", "list", mailingList.Address, "from", l.author, "error", err)
	return mailingList.Answer(l.author, letter.Outgoing{Subject: "Not published: " + l.Subject, Text: "Your letter was not published: " + err.Error() + ".\n"}, l.notes...)
}

// repliesToAnswer reports whether a letter replies to a list's own letter. Only such letters are on a list's shelf.
func (a *Agent) repliesToAnswer(mailingList *list.List, l *fetched) bool {
	shelf := a.shelfOf(a.Mailboxes.OfList(mailingList.Address.Mailbox))
	return disk.Exists(shelf.sendingPath(l.SubjectID)) || list.CheckSubject(l.Subject) != nil
}

func (a *Agent) post(mailingList *list.List, l *fetched) error {
	if err := mailingList.MayPost(l.author); err != nil {
		return err
	}
	post := a.foreignOf(l)
	if root := msgidOf(mailingList.Address, l.SubjectID); mailingList.Holds(root) {
		post.Parent, post.ParentID = root, ""
	}
	return a.publish(mailingList.From(l.author), post, l.notes)
}

func (a *Agent) foreignOf(l *fetched) gateway.Foreign {
	post := gateway.Foreign{ID: l.ID, Draft: convert.Draft{
		From: convert.Author{Name: l.authorName, Contact: a.Contact(l.author)}, Subject: l.Subject, Date: dateOf(l), Text: l.text, Attachments: l.attachments,
	}}
	if l.SubjectID != l.ID {
		post.ParentID = l.SubjectID
	}
	if strings.TrimSpace(post.Text) == "" && len(post.Attachments) == 0 {
		post.Text = cmp.Or(l.Subject, "(no text)") // a post needs some
	}
	return post
}

func (a *Agent) publish(link gateway.Link, post gateway.Foreign, notes []gateway.Note) error {
	post.Notes = func(string) []gateway.Note { return notes }
	published, err := link.Publish(post)
	if err == nil && published.Repeat {
		return a.SetNotes(notes...)
	}
	return err
}

// fetchBroadcasts brings an author's broadcasts into each group that follows it.
func (a *Agent) fetchBroadcasts(ctx context.Context, author naming.Address) (err error) {
	for _, followed := range a.follows {
		if followed.address != author {
			continue
		}
		err = cmp.Or(err, a.client.onAgents(ctx, author.Host, true, func(agent string) error {
			f := &fetch{Agent: a, agent: agent, author: author, reader: followed.Newsgroup()}
			return f.run(ctx, func(l *fetched) error { return a.takeBroadcast(followed.Link, l) })
		}))
	}
	return err
}

func (a *Agent) takeBroadcast(link gateway.Link, l *fetched) error {
	hasArrived, err := arrivedNotes().Get(a, arrivedKey{link.Newsgroup(), l.Origin})
	if err != nil {
		return err
	}
	if hasArrived {
		return a.SetNotes(l.notes...)
	}
	post := a.foreignOf(l)
	post.Text = gateway.WithOrigin(l.Origin, post.Text) // earlier releases put no mark in the text
	err = a.publish(link, post, l.notes)
	if fault.IsInput(err) {
		return fmt.Errorf("cannot publish the broadcast %s: %s", l.ID, err.Error())
	}
	return err
}
