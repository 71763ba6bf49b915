package store

import "strconv"

// spaceNumbers has the next number of each newsgroup that was deleted.
const spaceNumbers = "store numbers"

// KeepNumbers makes a later group of the same name go on from this one's numbers.
func (tx *Tx) KeepNumbers(id uint32) error {
	group, err := tx.folderToExtend(id)
	if err != nil {
		return err
	}
	return tx.SetNote(spaceNumbers, group.Name, strconv.FormatUint(uint64(group.Next), 10))
}

// inheritedLedger returns the lines that the dot-file of a new folder starts with.
func (tx *Tx) inheritedLedger(folder Folder) ([]byte, error) {
	note, err := tx.Note(spaceNumbers, folder.Name)
	next, _ := strconv.ParseUint(note, 10, numberBits)
	if err != nil || next < 2 || !folder.IsGroup() {
		return nil, err
	}
	return appendLedgerLine(nil, uint32(next-1), ""), nil
}

// DeleteGroup deletes a group with its messages and its history, at once as Remove does.
// Commit KeepNumbers before it.
func (tx *Tx) DeleteGroup(id uint32) error {
	if err := tx.KeepNumbers(id); err != nil {
		return err
	}
	if err := tx.deleteMaildir(tx.folders[id]); err != nil {
		return err
	}
	return tx.exec("DELETE FROM history WHERE key BETWEEN ? AND ?", messageKey(id, 0), messageKey(id, maxNumber))
}
