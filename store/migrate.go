package store

import (
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/internal/journal"
)

// migrate takes a root from format 1, which kept marks and notes in state.db alone, in one transaction.
func (tx *Tx) migrate() (err error) {
	defer errs.Wrap(&err, "upgrade the index", "")
	if mayMigrate := tx.store.options.MayMigrate; mayMigrate != nil {
		if err := mayMigrate(); err != nil {
			return err
		}
	}
	if err := tx.index.UpgradeTables(); err != nil {
		return err
	}
	if err := tx.startJournal(); err != nil {
		return err
	}
	folders, err := asFolders(tx.index.Folders())
	if err != nil {
		return err
	}
	for _, folder := range folders {
		if err := tx.noteDotFileOriginIfNew(folder); err != nil {
			return err
		}
	}
	if _, err := tx.nextFolderID(); err != nil { // this notes the highest ID so far
		return err
	}
	return tx.rereadFlags()
}

// startJournal writes the journal from the index. An upgrade that failed may have left a journal, which is stale if the old
// release has run since. A journal counts only if it has an origin, because origins are appended after an upgrade's commit.
func (tx *Tx) startJournal() error {
	wasInUse := false
	_, err := tx.store.journal.Read(func(r journal.Record) error {
		wasInUse = wasInUse || r.Kind == journal.KindNote && r.Fields[0] == spaceSequence
		return nil
	})
	if errs.IgnoreMissing(err) != nil {
		return err
	}
	if wasInUse {
		return tx.followJournal()
	}
	return tx.rewriteJournal()
}

// rereadFlags corrects the flags of the files with several colons, which format 1 misread.
func (tx *Tx) rereadFlags() error {
	files, err := tx.index.FilesWithColons()
	if err != nil {
		return err
	}
	for key, file := range files {
		id, number := index.SplitKey(key)
		folder, err := tx.folder(id)
		if err != nil {
			return err
		}
		if err := tx.setFile(folder.ID, number, file); err != nil {
			return err
		}
	}
	return nil
}
