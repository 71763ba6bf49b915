package store

import (
	"echonntp/store/internal/errs"
	"echonntp/store/internal/journal"
)

// UnfinishedRestore is the directory that marks a root whose files are being exchanged for those of a backup.
const UnfinishedRestore = "UNFINISHED-RESTORE"

// UsedNumbers says how far a root's numbers had come. Its zero value knows of no numbers.
type UsedNumbers struct {
	next   map[string]uint32 // by numbersName
	lastID uint32
}

// ReadUsedNumbers reads the dot-files and the journal of a root that is about to be replaced, and changes nothing.
// Such a root is often damaged, so ReadUsedNumbers passes over whatever it cannot read.
func ReadUsedNumbers(root string) UsedNumbers {
	s, used := &Store{root: root}, UsedNumbers{next: map[string]uint32{}}
	for _, dir := range s.folderDirs() {
		folder := folderAt(dir)
		_ = s.readDotFile(&folder, func(number uint32, _ string) error {
			folder.Next = max(folder.Next, number+1)
			return nil
		})
		name := numbersName(folder)
		used.next[name], used.lastID = max(used.next[name], folder.Next), max(used.lastID, folder.ID)
	}
	_, _ = journal.File{Path: s.path(journal.Name)}.Read(func(r journal.Record) error {
		if r.Kind != journal.KindNote {
			return nil
		}
		switch space, name, value := r.Fields[0], r.Fields[1], r.Fields[2]; space {
		case spaceNumbers:
			used.next[name] = max(used.next[name], parseNumber(value))
		case spaceSequence:
			used.lastID = max(used.lastID, parseOrigin(value).last)
		}
		return nil
	})
	return used
}

// SkipNumbers tells the store that it has gone back in time. Every folder skips the numbers that clients may have seen
// since, and so does every group that is made later. used holds the numbers that are known to have been given out.
func (tx *Tx) SkipNumbers(used UsedNumbers) (err error) {
	defer errs.Wrap(&err, "skip the used numbers", "")
	for name, next := range used.next {
		if err := tx.keepNumber(name, next); err != nil {
			return err
		}
	}
	known, err := tx.originOf(folderIDs)
	if err != nil {
		return err
	}
	if err := tx.noteOrigin(folderIDs, tx.store.indexPath(), max(known.last, used.lastID)); err != nil {
		return err
	}
	if err := tx.disownSequences(); err != nil {
		return err
	}
	if err := tx.noticeRestore(); err != nil {
		return err
	}
	folders, err := tx.index.Folders()
	if err != nil {
		return err
	}
	for _, folder := range folders {
		if _, err := tx.checkedFolder(folder.ID); err != nil {
			return err
		}
	}
	return nil
}
