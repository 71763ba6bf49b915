package node

import (
	"bytes"
	"cmp"
	"crypto/sha256"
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
	Filed time.Time // stands in for a missing Date
}

// ReceiveArchived converts a mail and adds it to the batch, unless the group has had it. Nothing is queued.
// The remark, if there is any, says what had to be assumed about the mail.
func (b *Batch) ReceiveArchived(archived Archived) (remark string, err error) {
	n, limits := b.node, b.settings.Limits.ForEnvelopes()
	spool := n.Disk.NewSpool(n.Store.TempDir())
	defer spool.Close()
	mail, err := convert.ParsePost(archived.Mail, convert.PostOptions{
		Spool: spool, Limits: limits, FallbackCharset: b.settings.FallbackCharset, IsArchived: true,
	})
	if err != nil {
		return "", err
	}
	id := mailtext.Truncate(mail.MessageID, 500)
	if id == "" {
		digest := sha256.New()
		if _, err := io.Copy(digest, mailtext.WithLF(io.NewSectionReader(archived.Mail, 0, archived.Mail.Size()))); err != nil {
			return "", err
		}
		id = fmt.Sprintf("%.16x", digest.Sum(nil))
	}
	message, attachments, err := b.composeArchived(mail, id, archived)
	if err != nil {
		return "", err
	}
	earlier, err := n.MsgIDOf(archived.Group, archiveSource(id))
	if err != nil {
		return "", err
	}
	if earlier != "" && n.isSameText(earlier, message) {
		b.addRepeat(archived.Group, earlier)
		return "", nil
	}

	packed := n.Disk.NewSpool(n.Store.TempDir())
	err = envelope.Write(packed, message, attachments)
	var env *envelope.Envelope
	if err == nil {
		env, err = envelope.Read(io.NewSectionReader(packed, 0, packed.Size()), limits)
	}
	if err == nil {
		err = b.add(archived.Group.Area, env, packed, originUnverified, packed.Close)
	}
	if err != nil {
		packed.Close()
		return "", err
	}
	b.archived[id] = cmp.Or(b.archived[id], message.ID)
	if mail.Assumed != "" {
		return fmt.Sprintf("some text had no usable charset label, and was read as %s (see fallback_charset)", mail.Assumed), nil
	}
	return mail.Unreadable, nil
}

func archiveSource(id string) Source { return Source{ArchiveNetwork, "mail", id} }

func (b *Batch) composeArchived(mail *convert.Post, id string, archived Archived) (*envelope.Message, []envelope.Attachment, error) {
	author, err := b.archivedAuthor(mail.Author)
	if err != nil {
		return nil, nil, err
	}
	draft := convert.Draft{
		Sender: b.settings.NodeID, Group: archived.Group.Group, From: author, Subject: mail.Subject, Date: cmp.Or(mail.Date, archived.Filed),
		Text: mail.Text, Attachments: mail.Attachments, KeepCR: mail.KeepCR,
		Extra: []envelope.Field{{Name: SourceField, Value: archiveSource(id).String()}},
	}
	if strings.TrimSpace(draft.Text) == "" && len(draft.Attachments) == 0 {
		draft.Text = "(no text)\n"
	}
	var lost []string
	for _, ancestor := range mail.Ancestors {
		stored, err := b.node.MsgIDOf(archived.Group, archiveSource(ancestor))
		if err != nil {
			return nil, nil, err
		}
		draft.ReplyTo = cmp.Or(stored, b.archivedBefore[ancestor], b.archived[ancestor])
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

// isSameText reports whether a mail is the message that was imported before under the same Message-ID.
// If that message has gone, the mail counts as the same, so that it does not come back.
func (n *Node) isSameText(msgid string, message *envelope.Message) bool {
	same := true
	_ = n.Reader.WithOriginal(msgid, func(stored *convert.Stored) error {
		same = stored.Message.Get("Subj") == message.Get("Subj") && bytes.Equal(stored.Message.Text, message.Text)
		return nil
	})
	return same
}
