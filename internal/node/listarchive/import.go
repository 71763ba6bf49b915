// Package listarchive converts the mails of a list's archive for a batch. It stores each mail once, and keeps the threads.
package listarchive

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/node/copies"
	"echonntp/store"
)

// Mail is a mail from the archive of a mailing list or a newsgroup.
type Mail struct {
	Content *io.SectionReader
	Group   store.Folder
	// Date and Evidence are from mailtext.BestDate. Without evidence, Date is a guess.
	Date     time.Time
	Evidence mailtext.Evidence
	Filed    time.Time // the time in the separator, or of the file
	WasWide  bool      // as in convert.PostOptions
}

// Warning says what had to be assumed about an archived mail.
type Warning struct {
	Kind string // a few words, the same for every mail with this fault
	Text string
}

// Conversion is what became of an archived mail that was added to a batch.
type Conversion struct {
	IsRepeat bool // the mail is skipped, since the group has had it or the import has met it before
	IsCopy   bool // the repeat is of a mail that this import has met before
	Warnings []Warning
}

// Import is what one import knows of the mails that it has met. It is not for concurrent use.
type Import struct {
	node     *node.Node
	settings *config.Config
	accounts func() ([]account.Account, error) // read once
	met      map[archiveKey]struct{}           // the mailKey of each mail so far
	earlier  map[uint32]*earlierImports        // by the ID of the group

	batch *node.Batch
	// archived has the msgids of the batch's mails, by Message-ID. archivedBefore has the same
	// for the previous batch, which may not be committed yet.
	archived, archivedBefore map[string]string
}

// NewImport starts an import.
func NewImport(n *node.Node) *Import {
	return &Import{
		node: n, settings: n.Config(), accounts: sync.OnceValues(n.Accounts.List),
		met: map[archiveKey]struct{}{}, earlier: map[uint32]*earlierImports{},
	}
}

func (i *Import) earlierImportsOf(group store.Folder) *earlierImports {
	if i.earlier[group.ID] == nil {
		i.earlier[group.ID] = &earlierImports{node: i.node, group: group}
	}
	return i.earlier[group.ID]
}

// Add converts a mail and adds it to a batch, unless the group has had it. Nothing is queued.
// Mails with the same Message-ID, author, date and subject are one mail. Without a Message-ID, all bytes must be the same.
func (i *Import) Add(batch *node.Batch, archived Mail) (Conversion, error) {
	if batch != i.batch {
		i.batch, i.archivedBefore, i.archived = batch, i.archived, map[string]string{}
	}
	n, earlier := i.node, i.earlierImportsOf(archived.Group)
	spool := n.Disk.NewSpool(n.Store.TempDir())
	defer spool.Close()
	mail, err := convert.ParsePost(archived.Content, convert.PostOptions{
		Spool: spool, Limits: i.settings.Limits.ForEnvelopes(), FallbackCharset: i.settings.FallbackCharset, IsArchived: true, WasWide: archived.WasWide,
	})
	if err != nil {
		return Conversion{}, err
	}
	who, err := identify(archived, mail.MessageID)
	if err != nil {
		return Conversion{}, err
	}
	if _, isCopy := i.met[who.mailKey]; isCopy {
		batch.AddRepeat(archived.Group, "", nil)
		return Conversion{IsRepeat: true, IsCopy: true}, nil
	}
	msgid, isIDNoted, err := who.noted(n.Store)
	if err != nil {
		return Conversion{}, err
	}
	if msgid != "" {
		i.met[who.mailKey] = struct{}{}
		batch.AddRepeat(archived.Group, msgid, nil)
		return Conversion{IsRepeat: true}, nil
	}
	message, attachments, err := i.compose(mail, who.id, archived)
	if err != nil {
		return Conversion{}, err
	}
	msgid, isGone, err := earlier.find(who, message, isIDNoted)
	if err != nil {
		return Conversion{}, err
	}
	conversion := Conversion{IsRepeat: msgid != ""}
	switch {
	case isGone:
		batch.AddRepeat(archived.Group, msgid, nil)
	case msgid != "": // the notes let later replies find the message by today's spelling of its ID
		batch.AddRepeat(archived.Group, msgid, who.claim())
	default:
		if err := batch.ReceiveConverted(archived.Group.Area, message, attachments, who.claim()); err != nil {
			return Conversion{}, err
		}
		msgid, conversion.Warnings = message.ID, warningsOf(mail)
	}
	i.met[who.mailKey], i.archived[who.id] = struct{}{}, cmp.Or(i.archived[who.id], msgid)
	return conversion, nil
}

func warningsOf(mail *convert.Post) (warnings []Warning) {
	if mail.Assumed != "" {
		warnings = append(warnings, Warning{"assumed charset", fmt.Sprintf("some text had no usable charset label, and was read as %s (see fallback_charset)", mail.Assumed)})
	}
	if mail.Unreadable != "" {
		warnings = append(warnings, Warning{"damaged text", mail.Unreadable})
	}
	return warnings
}

func archiveSource(id string) copies.Source {
	return copies.Source{Network: copies.ArchiveNetwork, Place: "mail", ID: id}
}

func (i *Import) compose(mail *convert.Post, id string, archived Mail) (*envelope.Message, []envelope.Attachment, error) {
	author, err := i.author(mail.Author)
	if err != nil {
		return nil, nil, err
	}
	draft := convert.Draft{
		Sender: i.settings.NodeID, Group: archived.Group.Group, From: author, Subject: mail.Subject, Date: archived.Date,
		Text: mail.Text, Attachments: mail.Attachments, KeepCR: mail.KeepCR,
		Extra: []envelope.Field{{Name: copies.SourceField, Value: archiveSource(id).String()}},
	}
	if strings.TrimSpace(draft.Text) == "" && len(draft.Attachments) == 0 {
		draft.Text = "(no text)\n"
	}
	var lost []string
	for _, ancestor := range mail.Ancestors {
		parent, err := i.parent(archived.Group, ancestor)
		if err != nil {
			return nil, nil, err
		}
		draft.ReplyTo = parent
		if draft.ReplyTo != "" && ancestor != id {
			break
		}
		draft.ReplyTo = ""
		if ancestor != id {
			lost = append(lost, ancestor)
		}
	}
	draft.ReplyTo = i.joinLostAncestors(lost, draft.ReplyTo)
	return convert.Compose(draft)
}

// author keeps an archived author from passing for a member, since nothing proves who wrote an archived mail.
func (i *Import) author(author convert.Author) (convert.Author, error) {
	accounts, err := i.accounts()
	if len(accounts) > 0 && slices.ContainsFunc(accounts, account.LikenessOf(author.Field()).PassesFor) {
		return author.AsNamesake(), err
	}
	return author, err
}

// parent returns the msgid of the mail that has a Message-ID, or "".
func (i *Import) parent(group store.Folder, id string) (string, error) {
	id = mailtext.Truncate(id, maxArchiveID)
	stored, err := i.node.CopiesIn(group).MsgIDOfSource(archiveSource(id))
	if msgid := cmp.Or(stored, i.archivedBefore[id], i.archived[id]); msgid != "" || err != nil {
		return msgid, err
	}
	return i.earlierImportsOf(group).respelledParent(id)
}
