package node

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/queue"
	"echonntp/store"
)

// UsualFolders returns the private folders that a new account has.
func UsualFolders() []string { return []string{"INBOX", "Sent", "Drafts", "Trash"} }

// Inbox returns an account's INBOX. The first time, it makes the usual folders.
func (n *Node) Inbox(account string) (store.Folder, error) {
	if inbox, err := n.Store.Folder(account, "INBOX"); !errors.Is(err, store.ErrNotFound) {
		return inbox, err
	}
	err := n.Store.Update(func(tx *store.Tx) error {
		for _, name := range UsualFolders() {
			if _, err := tx.CreateFolder(account, name); err != nil && !errors.Is(err, store.ErrExists) {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return store.Folder{}, err
	}
	return n.Store.Folder(account, "INBOX")
}

// PosterOf returns the account that posted a message, or "".
func (n *Node) PosterOf(msgid string) (string, error) { return n.Store.Note(spaceAuthor, msgid) }

// inboxesFor returns the INBOXes of the author of a message's parent, and of the account that To names.
func (b *Batch) inboxesFor(message *envelope.Message) (inboxes []store.Folder, err error) {
	accounts, _ := b.accounts() // a damaged account must not stop the groups
	if len(accounts) == 0 {
		return nil, nil
	}
	parent, parentAuthor := message.ReplyTo(), ""
	// A parent that arrived with it is no post of ours, which saves an import a query.
	_, inThis := b.threads[parent]
	if _, inEarlier := b.earlier[parent]; parent != "" && !inThis && !inEarlier {
		if parentAuthor, err = b.node.PosterOf(parent); err != nil {
			return nil, err
		}
	}
	to := convert.ParseAuthor(message.Get("To"))
	for _, account := range accounts {
		named := to != convert.Author{} && !strings.EqualFold(to.Name, "All") && account.IsCalled(to.Name, to.Address())
		if account.Name != b.poster && (account.Name == parentAuthor || named) {
			inbox, err := b.node.Inbox(account.Name)
			if err != nil {
				return nil, err
			}
			inboxes = append(inboxes, inbox)
		}
	}
	return inboxes, nil
}

const maxLetterSubject = 1000

// Letter is a private plain-text mail.
type Letter struct {
	FromName, FromAddress string
	To                    string // the account's address on this node, if empty
	Cc                    []string
	Subject               string
	InReplyTo             string // a Message-ID, or ""
	Text                  string
}

// Deliver puts a letter in an account's INBOX. It never goes to anyone else.
func (n *Node) Deliver(recipient string, letter Letter) error {
	if _, err := n.Accounts.Get(recipient); err != nil {
		return err
	}
	inbox, err := n.Inbox(recipient)
	if err != nil {
		return err
	}
	draft, err := n.Store.Stage(inbox, func(w io.Writer) error { return letter.write(w, recipient) })
	if err != nil {
		return err
	}
	defer draft.Discard()
	return n.Store.Update(func(tx *store.Tx) error {
		_, err := tx.Add(draft, time.Now(), 0)
		return err
	})
}

func (l Letter) write(w io.Writer, account string) error {
	var header []byte
	for _, field := range [][2]string{
		{"Message-ID", "<" + NewPassword() + "@node." + convert.Domain + ">"},
		{"From", mailtext.EncodeAddress(l.FromName, l.FromAddress)},
		{"To", cmp.Or(l.To, account+"@node."+convert.Domain)},
		{"Cc", strings.Join(l.Cc, ", ")},
		{"Subject", cmp.Or(mailtext.EncodeText(mailtext.Truncate(l.Subject, maxLetterSubject)), "(no subject)")},
		{"Date", time.Now().UTC().Format(time.RFC1123Z)},
		{"In-Reply-To", l.InReplyTo},
		{"MIME-Version", "1.0"},
	} {
		header = mailtext.AppendField(header, field[0], field[1])
	}
	_, err := fmt.Fprintf(w, "%s%s", header, convert.TextPart(l.Text))
	return err
}

// Notice returns a letter from the node itself.
func Notice(subject, format string, args ...any) Letter {
	return Letter{FromName: "echonntp", FromAddress: "echonntp@node." + convert.Domain, Subject: subject, Text: fmt.Sprintf(format, args...)}
}

// noticeUnsent tells a post's author that it is stuck in the outbox.
func (n *Node) noticeUnsent(item queue.Item) error {
	msgid := strings.TrimSuffix(item.Name, filepath.Ext(item.Name))
	author, err := n.PosterOf(msgid)
	if err != nil {
		return err
	}
	subject := msgid
	_ = n.WithOriginal(msgid, func(stored *convert.Stored) error { // it may have been deleted here
		subject = stored.Message.Get("Subj")
		return nil
	})
	notice := Notice("Not sent yet: "+subject, "Your post is stored on this node, but %d attempts to hand it on have failed. The last error was:\n\n"+
		"> %s\n\nThe node keeps trying, so do not post it again. Its owner can see the outbox with \"echonntp status\", "+
		"and try at once with \"echonntp flush\".\n", item.Attempts, item.Error)
	notice.InReplyTo = convert.MessageID(msgid)
	return n.Tell(author, notice)
}

// Tell delivers a notice that holds nothing private. If there is no such account, the
// owner gets it, and without an owner the log.
func (n *Node) Tell(name string, notice Letter) error {
	accounts, err := n.Accounts.List()
	recipient := ""
	for _, account := range accounts {
		if account.Name == name || account.Owner && recipient == "" {
			recipient = account.Name
		}
	}
	if recipient == "" {
		n.Log.Error("the node has no owner to tell", "notice", notice.Subject)
		return err
	}
	return n.Deliver(recipient, notice)
}
