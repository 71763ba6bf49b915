package store

import "fmt"

// migrate takes a root from format 1, which kept marks and notes in state.db alone, in one transaction.
func (tx *Tx) migrate() (err error) {
	defer wrap(&err, "upgrade the index", "")
	if mayMigrate := tx.store.options.MayMigrate; mayMigrate != nil {
		if err := mayMigrate(); err != nil {
			return err
		}
	}
	if err := tx.script(fmt.Sprintf("%s PRAGMA user_version = %d", journalSchema, formatVersion)); err != nil {
		return err
	}
	if err := tx.followJournal(); err != nil {
		return err
	}
	folders, err := queryFolders(tx, "dir NOT NULL")
	if err != nil {
		return err
	}
	for _, folder := range folders {
		if err := tx.stampLedgerIfNew(folder); err != nil {
			return err
		}
	}
	if _, err := tx.nextFolderID(); err != nil { // which notes the highest so far
		return err
	}
	return tx.rereadFlags()
}

// rereadFlags corrects the flags of the files with several colons, which format 1 misread.
func (tx *Tx) rereadFlags() error {
	files := map[int64]string{}
	var key int64
	var file string
	err := each(tx, "SELECT key, file FROM messages WHERE file GLOB '*:*:*'", nil, []any{&key, &file}, func() { files[key] = file })
	if err != nil {
		return err
	}
	for key, file := range files {
		id, number := splitKey(key)
		folder, err := tx.folder(id)
		if err != nil {
			return err
		}
		if err := tx.setFile(folder, number, file); err != nil {
			return err
		}
	}
	return nil
}
