package node

import (
	"errors"
	"fmt"
	"io"

	"echonntp/convert"
	"echonntp/internal/sys/fault"
	"echonntp/store"
	"echonntp/store/listing"
)

// locate returns a place where a message is now.
func (n *Node) locate(msgid string) (store.Location, error) {
	places, err := n.Store.Find(convert.MessageID(msgid))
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
func (n *Node) WithMail(msgid string, use func(*io.SectionReader) error) error {
	at, err := n.locate(msgid)
	var folder store.Folder
	var entry listing.Entry
	if err == nil {
		folder, entry, err = n.entryAt(at)
	}
	if err == nil {
		err = n.withEntry(folder, entry, use)
	}
	if errors.Is(err, store.ErrNotFound) {
		return fault.Input.Errorf("there is no message %s here; it has not arrived, or was expired or deleted", msgid)
	}
	return err
}

func (n *Node) withEntry(folder store.Folder, entry listing.Entry, use func(*io.SectionReader) error) error {
	file, err := n.Store.OpenMessage(folder, entry)
	if errors.Is(err, store.ErrDamaged) {
		// A mail program may have written the file again, since entry was listed.
		if fresh, lookupErr := n.Store.Entry(folder.ID, entry.Number); lookupErr == nil && fresh.Size != entry.Size {
			entry = fresh
			file, err = n.Store.OpenMessage(folder, entry)
		}
	}
	if err != nil {
		return err
	}
	defer file.Close()
	return use(io.NewSectionReader(file, 0, int64(entry.Size)))
}

// WithOriginal calls use with what a msgid's mail file was made from.
func (n *Node) WithOriginal(msgid string, use func(*convert.Stored) error) error {
	return n.WithMail(msgid, restoring(use))
}

// WithOriginalOf is WithOriginal for an entry of a group.
func (n *Node) WithOriginalOf(group store.Folder, entry listing.Entry, use func(*convert.Stored) error) error {
	return n.withEntry(group, entry, restoring(use))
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

func (n *Node) entryAt(at store.Location) (store.Folder, listing.Entry, error) {
	folder, err := n.Store.FolderByID(at.Folder)
	if err != nil {
		return store.Folder{}, listing.Entry{}, err
	}
	entry, err := n.Store.Entry(at.Folder, at.Number)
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
