package store

import (
	"strconv"
	"time"

	"echonntp/store/internal/dotfile"
)

// spaceNumbers has the next number of each newsgroup that was deleted, and of each folder that a restore took away.
const spaceNumbers = "store numbers"

// numbersName names a folder in spaceNumbers. A newsreader knows a group by its name, and a mail client knows a folder by its ID.
func numbersName(folder Folder) string {
	if folder.IsGroup() {
		return folder.Name
	}
	return "folder " + sequenceName(folder.ID)
}

func parseNumber(note string) uint32 {
	number, _ := strconv.ParseUint(note, 10, 31)
	return uint32(number)
}

// keptNumber returns the next number that an earlier life of a folder had reached, or 0.
func (tx *Tx) keptNumber(folder Folder) (uint32, error) {
	note, err := tx.Note(spaceNumbers, numbersName(folder))
	return parseNumber(note), err
}

func (tx *Tx) keepNumber(name string, next uint32) error {
	note, err := tx.Note(spaceNumbers, name)
	if err != nil {
		return err
	}
	return tx.SetNote(spaceNumbers, name, strconv.FormatUint(uint64(max(next, parseNumber(note))), 10))
}

// KeepNumbers notes a group's next number, so that a later group of the same name goes on from that number.
func (tx *Tx) KeepNumbers(id uint32) error {
	group, err := tx.folderToExtend(id)
	if err != nil {
		return err
	}
	return tx.keepNumber(group.Name, group.Next)
}

// inheritedDotFile returns the lines that the dot-file of a new folder starts with.
func (tx *Tx) inheritedDotFile(folder Folder) ([]byte, error) {
	if !folder.IsGroup() {
		return nil, nil
	}
	next, err := tx.keptNumber(folder)
	if err != nil {
		return nil, err
	}
	restored, err := tx.Note(spaceSequence, wasRestored)
	if restored != "" { // newsreaders may know the group from after the backup
		next = max(next, numberAfterSkip(1, time.Now()))
	}
	if err != nil || next < 2 {
		return nil, err
	}
	return dotfile.AppendLine(nil, next-1, ""), nil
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
