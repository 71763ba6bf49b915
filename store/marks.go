package store

import (
	"echonntp/internal/mail/maildir"
	"echonntp/store/listing"
)

// Mark changes the Flags and Keywords of a message as a viewer sees it. Setting
// Gone hides it from that viewer for good. A message that is gone is left alone.
// change may be called more than once. Flags in a file's name change at once.
func (tx *Tx) Mark(folderID uint32, viewer Viewer, number uint32, change func(listing.Entry) listing.Entry) (err error) {
	defer wrap(&err, "change a message's flags", "")
	folder, err := tx.folder(folderID)
	if err != nil {
		return err
	}
	key := messageKey(folderID, number)
	entries, err := queryEntries(tx, viewer, "m.key = ?", key)
	if err != nil || len(entries) == 0 || entries[0].Gone {
		return err
	}
	before, after := entries[0], change(entries[0])
	state := int(after.Flags)
	if viewer.FileFlags {
		if before.Flags != after.Flags {
			if err := tx.flagFile(folder, before, change); err != nil {
				return err
			}
		}
		state, after.Flags = 0, before.Flags
	}
	if after == before {
		return nil
	}
	if after.Gone {
		state |= stateGone
	}
	if err := tx.record(markRecord(viewer.Account, key, state, after.Keywords.String())); err != nil {
		return err
	}
	return tx.exec("UPDATE messages SET changed = ? WHERE key = ?", tx.serial, key)
}

func (tx *Tx) flagFile(folder *folderChange, entry listing.Entry, change func(listing.Entry) listing.Entry) error {
	s := tx.store
	return tx.changeFile(folder, entry.Number, func(file string) error {
		// Another program may just have changed other flags; the name has the latest.
		_, named := parseFile(file)
		entry.Flags = named.FileFlags
		renamed := maildir.WithFlags(file, maildir.Flags(change(entry).Flags))
		cur := s.path(folder.dir, "cur")
		if err := s.disk.InDir(cur, folder.mode(), func() error { return s.disk.Rename(s.path(folder.dir, file), s.path(folder.dir, renamed)) }); err != nil {
			return err
		}
		tx.dirty[cur] = true
		return tx.setFile(folder, entry.Number, renamed)
	})
}
