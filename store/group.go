package store

import (
	"strconv"

	"echonntp/store/internal/dotfile"
)

// spaceNumbers has the next number of each newsgroup that was deleted.
const spaceNumbers = "store numbers"

// KeepNumbers notes a group's next number, so that a later group of the same name goes on from that number.
func (tx *Tx) KeepNumbers(id uint32) error {
	group, err := tx.folderToExtend(id)
	if err != nil {
		return err
	}
	return tx.SetNote(spaceNumbers, group.Name, strconv.FormatUint(uint64(group.Next), 10))
}

// inheritedDotFile returns the lines that the dot-file of a new folder starts with.
func (tx *Tx) inheritedDotFile(folder Folder) ([]byte, error) {
	note, err := tx.Note(spaceNumbers, folder.Name)
	next, _ := strconv.ParseUint(note, 10, 31)
	if err != nil || next < 2 || !folder.IsGroup() {
		return nil, err
	}
	return dotfile.AppendLine(nil, uint32(next-1), ""), nil
}

// DeleteGroup deletes a group with its messages and its history. As with Remove, the files go at once, even if the transaction
// fails. Commit KeepNumbers in an earlier transaction.
func (tx *Tx) DeleteGroup(id uint32) error {
	if err := tx.KeepNumbers(id); err != nil {
		return err
	}
	if err := tx.deleteMaildir(tx.folders[id]); err != nil {
		return err
	}
	return tx.index.DeleteHistory(id)
}
