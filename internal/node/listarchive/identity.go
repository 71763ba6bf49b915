package listarchive

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
	"echonntp/internal/node/copies"
	"echonntp/internal/node/reading"
	"echonntp/store"
)

// maxArchiveID leaves room for an ID in the SourceField.
const maxArchiveID = 500

// identity tells which archived mails are one mail. It is made from the mail as it is in
// the archive, so that a change to the conversion does not make the mail seem new.
type identity struct {
	Mail
	header mailtext.Header
	id     string // the Message-ID, or else the digest
	digest string // of the whole mail; set only where the header is not enough
	// idKey covers the group and the id. mailKey covers the author, the date and the subject too.
	idKey, mailKey archiveKey
}

// archiveKey is the start of a SHA-256 hash.
type archiveKey [16]byte

func newArchiveKey(texts ...string) archiveKey {
	sum := sha256.Sum256([]byte(strings.Join(texts, "\n"))) // no field's value has a line break
	return archiveKey(sum[:])
}

func (k archiveKey) String() string { return base64.RawURLEncoding.EncodeToString(k[:]) }

func identify(archived Mail, messageID string) (*identity, error) {
	header, err := mimepart.ReadHeader(archived.Content)
	if err != nil {
		return nil, err
	}
	who := &identity{Mail: archived, header: header}
	if messageID == "" || bracketedID(header) == "" || archived.Evidence == mailtext.NoEvidence {
		digest := sha256.New()
		if _, err := io.Copy(digest, mailtext.WithLF(io.NewSectionReader(archived.Content, 0, archived.Content.Size()))); err != nil {
			return nil, err
		}
		who.digest = fmt.Sprintf("%.16x", digest.Sum(nil))
	}
	who.id = cmp.Or(mailtext.Truncate(messageID, maxArchiveID), who.digest)
	who.idKey = newArchiveKey(archived.Group.Name, who.id)
	// A wrong Date is the same in every copy of the mail, while the date that replaces it depends on the archive.
	date, hasDate := mailtext.ParseDate(header.Get("Date"))
	if !hasDate {
		date, hasDate = archived.Date, archived.Evidence != mailtext.NoEvidence
	}
	if messageID == "" || !hasDate {
		who.mailKey = newArchiveKey(archived.Group.Name, who.id, who.digest)
		return who, nil
	}
	author := authorWords(mailtext.DecodeWords(header.Get("From")))
	slices.Sort(author)
	subject := copies.EssenceOf(mailtext.DecodeWords(header.Get("Subject")))
	who.mailKey = newArchiveKey(archived.Group.Name, who.id, strings.Join(author, " "), date.UTC().Format(time.DateTime), subject)
	return who, nil
}

// authorWords gives the same words for "Pat <pat@example.org>" and for Pipermail's "pat at example.org (Pat)".
func authorWords(author string) []string {
	words := strings.FieldsFunc(strings.ToLower(author), func(r rune) bool { return r < utf8.RuneSelf && !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	return slices.DeleteFunc(words, func(word string) bool { return word == "at" })
}

// noted returns the msgid that an import has noted for the mail, or "". isIDNoted says that an import has noted some mail with this ID.
func (who *identity) noted(s *store.Store) (msgid string, isIDNoted bool, err error) {
	note, isIDNoted, err := archivedMails().Lookup(s, who.idKey.String())
	if isIDNoted && note.MailKey != who.mailKey.String() {
		note, err = archivedMails().Get(s, who.mailKey.String())
	}
	if err != nil || note.MsgID == "" {
		return "", isIDNoted, err
	}
	// The note may be from an earlier group of this name, which was removed.
	msgid, err = reading.IfHad(s, who.Group, note.MsgID)
	return msgid, isIDNoted, err
}

// archiveClaim is what a commit notes about an archived mail.
type archiveClaim struct {
	id             string
	idKey, mailKey archiveKey
}

func (who *identity) claim() *archiveClaim { return &archiveClaim{who.id, who.idKey, who.mailKey} }

// Commit notes the message that the mail became. If the group has the mail under another msgid, Commit returns that msgid.
func (c *archiveClaim) Commit(tx *store.Tx, group store.Folder, msgid string) (other string, err error) {
	key := c.idKey.String()
	note, isIDNoted, err := archivedMails().Lookup(tx, key)
	if isIDNoted && note.MailKey != c.mailKey.String() {
		key = c.mailKey.String()
		note, err = archivedMails().Get(tx, key)
	}
	if err != nil {
		return "", err
	}
	// Another import may be running. Or the mail is a post of this group, which a gateway sent to the list.
	original, _ := convert.MsgID(c.id)
	if first := cmp.Or(note.MsgID, original); first != "" && first != msgid {
		if other, err = reading.IfHad(tx, group, first); err != nil {
			return "", err
		}
	}
	if other != "" {
		if err := copies.NoteDropped(tx, msgid, other); err != nil {
			return "", err
		}
	}
	stored := cmp.Or(other, msgid)
	if err := copies.NoteSource(tx, group, archiveSource(c.id), stored); err != nil {
		return "", err
	}
	return other, archivedMails().Set(tx, key, archivedMail{stored, c.mailKey.String()})
}
