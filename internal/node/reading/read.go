package reading

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"echonntp/convert"
	"echonntp/internal/node/notes"
	"echonntp/internal/sys/fault"
	"echonntp/store"
	"echonntp/store/listing"
)

// Locate returns a place where a message is now.
func (r *Reader) Locate(msgid string) (store.Location, error) {
	places, err := r.Shelf.Find(convert.MessageID(msgid))
	if err != nil {
		return store.Location{}, err
	}
	for _, at := range places {
		if at.Present {
			return at, nil
		}
	}
	return store.Location{}, store.ErrNotFound
}

// WithMail calls use with the mail file of a msgid.
func (r *Reader) WithMail(msgid string, use func(*io.SectionReader) error) error {
	at, err := r.Locate(msgid)
	var folder store.Folder
	var entry listing.Entry
	if err == nil {
		folder, entry, err = r.EntryAt(at)
	}
	if err == nil {
		err = r.WithEntry(folder, entry, use)
	}
	if errors.Is(err, store.ErrNotFound) {
		return fault.Input.Errorf("there is no message %s here; it has not arrived, or was expired or deleted", msgid)
	}
	return err
}

// WithEntry calls use with the mail file of an entry.
func (r *Reader) WithEntry(folder store.Folder, entry listing.Entry, use func(*io.SectionReader) error) error {
	file, err := r.Shelf.OpenMessage(folder, entry)
	if errors.Is(err, store.ErrDamaged) {
		// A mail program may have written the file again, since entry was listed.
		if fresh, lookupErr := r.Shelf.Entry(folder.ID, entry.Number); lookupErr == nil && fresh.Size != entry.Size {
			entry = fresh
			file, err = r.Shelf.OpenMessage(folder, entry)
		}
	}
	if err != nil {
		return err
	}
	defer file.Close()
	return use(io.NewSectionReader(file, 0, int64(entry.Size)))
}

// WithOriginal calls use with what a msgid's mail file was made from.
func (r *Reader) WithOriginal(msgid string, use func(*convert.Stored) error) error {
	return r.WithMail(msgid, restoring(use))
}

// WithOriginalOf is WithOriginal for an entry of a group.
func (r *Reader) WithOriginalOf(group store.Folder, entry listing.Entry, use func(*convert.Stored) error) error {
	return r.WithEntry(group, entry, restoring(use))
}

func restoring(use func(*convert.Stored) error) func(*io.SectionReader) error {
	return func(mail *io.SectionReader) error {
		stored, err := convert.Restore(mail, mail.Size())
		if err != nil {
			return err
		}
		return use(stored)
	}
}

// EntryAt returns the folder and the entry at a place.
func (r *Reader) EntryAt(at store.Location) (store.Folder, listing.Entry, error) {
	folder, err := r.Shelf.FolderByID(at.Folder)
	if err != nil {
		return store.Folder{}, listing.Entry{}, err
	}
	entry, err := r.Shelf.Entry(at.Folder, at.Number)
	return folder, entry, err
}

// Verify checks that a group's mail file gives back its envelope.
func Verify(group store.Folder, mail *io.SectionReader) error {
	stored, err := convert.Restore(mail, mail.Size())
	if err != nil {
		return err
	}
	if stored.Message.Get("Group") != group.Group {
		return fmt.Errorf("it belongs to the group %.80q", stored.Message.Get("Group"))
	}
	return stored.WriteEnvelope(io.Discard)
}

// IsIn reports whether one of a message's places is in a group.
func IsIn(group store.Folder, places []store.Location) bool {
	return slices.ContainsFunc(places, func(at store.Location) bool { return at.Folder == group.ID })
}

// Finder is a store or a transaction.
type Finder interface {
	Find(messageID string) ([]store.Location, error)
}

// IfHad returns msgid if the group has or has had that message, and otherwise "".
func IfHad(in Finder, group store.Folder, msgid string) (string, error) {
	places, err := in.Find(convert.MessageID(msgid))
	if !IsIn(group, places) {
		return "", err
	}
	return msgid, err
}

// Removed has the msgids that the owner has removed.
func Removed() notes.Space[string, notes.Yes] {
	return notes.Space[string, notes.Yes]{Name: "removed", Forever: "the message must stay out of every area and export, however it arrives again"}
}

// RemovedMsgIDs returns the msgids that the owner has removed.
func (r *Reader) RemovedMsgIDs() (map[string]notes.Yes, error) { return Removed().All(r.Shelf) }
