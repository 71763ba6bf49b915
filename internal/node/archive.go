package node

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/store"
)

// ArchiveNetwork is the network in the SourceField of a message from a list's archive. No gateway sends such messages on.
const ArchiveNetwork = "archive"

// Archived is a mail from the archive of a mailing list or a newsgroup.
type Archived struct {
	Mail  *io.SectionReader
	Group store.Folder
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
	Warnings []Warning
}

// archiveRun is what the batches of one import share.
type archiveRun struct {
	met     map[archiveKey]struct{}    // the mailKey of each mail so far
	earlier map[uint32]*earlierImports // by the ID of the group
}

func (b *Batch) earlierImportsOf(group store.Folder) *earlierImports {
	if b.run == nil {
		b.run = &archiveRun{map[archiveKey]struct{}{}, map[uint32]*earlierImports{}}
	}
	if b.run.earlier[group.ID] == nil {
		b.run.earlier[group.ID] = &earlierImports{node: b.node, group: group}
	}
	return b.run.earlier[group.ID]
}

// ReceiveArchived converts a mail and adds it to the batch, unless the group has had it. Nothing is queued.
// Mails with the same Message-ID, author, date and subject are one mail. Without a Message-ID, all bytes must be the same.
func (b *Batch) ReceiveArchived(archived Archived) (Conversion, error) {
	n, earlier := b.node, b.earlierImportsOf(archived.Group)
	spool := n.Disk.NewSpool(n.Store.TempDir())
	defer spool.Close()
	mail, err := convert.ParsePost(archived.Mail, convert.PostOptions{
		Spool: spool, Limits: b.settings.Limits.ForEnvelopes(), FallbackCharset: b.settings.FallbackCharset, IsArchived: true, WasWide: archived.WasWide,
	})
	if err != nil {
		return Conversion{}, err
	}
	who, err := identify(archived, mail.MessageID)
	if err != nil {
		return Conversion{}, err
	}
	if _, isCopy := b.run.met[who.mailKey]; isCopy {
		b.items = append(b.items, &item{Receipt: Receipt{Newsgroup: archived.Group.Name, Repeat: true, Copy: true}})
		return Conversion{IsRepeat: true}, nil
	}
	msgid, isIDNoted, err := who.noted(n.Store)
	if err != nil {
		return Conversion{}, err
	}
	if msgid != "" {
		b.run.met[who.mailKey] = struct{}{}
		b.addRepeat(archived.Group, msgid)
		return Conversion{IsRepeat: true}, nil
	}
	message, attachments, err := b.composeArchived(mail, who.id, archived)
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
		b.addRepeat(archived.Group, msgid)
	case msgid != "": // the notes let later replies find the message by today's spelling of its ID
		b.items = append(b.items, &item{Receipt: Receipt{MsgID: msgid, Newsgroup: archived.Group.Name, Repeat: true}, group: archived.Group, archived: who.claim()})
	default:
		if err := b.addArchived(who, message, attachments); err != nil {
			return Conversion{}, err
		}
		msgid, conversion.Warnings = message.ID, warningsOf(mail)
	}
	b.run.met[who.mailKey], b.archived[who.id] = struct{}{}, cmp.Or(b.archived[who.id], msgid)
	return conversion, nil
}

func (b *Batch) addArchived(who *identity, message *envelope.Message, attachments []envelope.Attachment) error {
	packed := b.node.Disk.NewSpool(b.node.Store.TempDir())
	err := envelope.Write(packed, message, attachments)
	var env *envelope.Envelope
	if err == nil {
		env, err = envelope.Read(io.NewSectionReader(packed, 0, packed.Size()), b.settings.Limits.ForEnvelopes())
	}
	if err == nil {
		err = b.add(who.Group.Area, env, packed, provenance{origin: originUnverified, archived: who.claim()}, packed.Close)
	}
	if err != nil {
		packed.Close()
	}
	return err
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

func archiveSource(id string) Source { return Source{ArchiveNetwork, "mail", id} }

func (b *Batch) composeArchived(mail *convert.Post, id string, archived Archived) (*envelope.Message, []envelope.Attachment, error) {
	author, err := b.archivedAuthor(mail.Author)
	if err != nil {
		return nil, nil, err
	}
	draft := convert.Draft{
		Sender: b.settings.NodeID, Group: archived.Group.Group, From: author, Subject: mail.Subject, Date: archived.Date,
		Text: mail.Text, Attachments: mail.Attachments, KeepCR: mail.KeepCR,
		Extra: []envelope.Field{{Name: SourceField, Value: archiveSource(id).String()}},
	}
	if strings.TrimSpace(draft.Text) == "" && len(draft.Attachments) == 0 {
		draft.Text = "(no text)\n"
	}
	var lost []string
	for _, ancestor := range mail.Ancestors {
		parent, err := b.archivedParent(archived.Group, ancestor)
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
	draft.ReplyTo = b.joinLostAncestors(lost, draft.ReplyTo)
	return convert.Compose(draft)
}

// archivedParent returns the msgid of the mail that has a Message-ID, or "".
func (b *Batch) archivedParent(group store.Folder, id string) (string, error) {
	id = mailtext.Truncate(id, maxArchiveID)
	stored, err := b.node.MsgIDOf(group, archiveSource(id))
	if msgid := cmp.Or(stored, b.archivedBefore[id], b.archived[id]); msgid != "" || err != nil {
		return msgid, err
	}
	return b.earlierImportsOf(group).respelledParent(id)
}
