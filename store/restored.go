package store

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"time"

	"echonntp/internal/sys/disk"
)

// A root that is restored from a backup does not know which numbers were given out after the backup.
// But a restored file is a copy, and the file system can tell a copy from its original. So the journal notes an origin for
// each sequence of numbers: the file that kept the sequence. A sequence skips ahead when it finds a copy in that file's place.

// spaceSequence has an origin for each folder by its ID, and an origin for the IDs themselves.
const (
	spaceSequence = "store sequence"
	folderIDs     = "folders"
	// wasRestored names a note that stays for good, since nobody knows which groups the root had after its backup.
	wasRestored = "restored"
	// disowned is an origin that no file has.
	disowned = "backup"
)

// origin names the file that kept a sequence of numbers. It is zero until the sequence has been noted.
type origin struct {
	file string // the file's disk.Identity
	made int64  // Unix time in milliseconds
	last uint32 // in the sequence of folder IDs, the last ID given out
}

func (o origin) String() string { return fmt.Sprintf("%s %d %d", o.file, o.made, o.last) }

func parseOrigin(note string) (known origin) {
	_, _ = fmt.Sscan(note, &known.file, &known.made, &known.last)
	return known
}

func (tx *Tx) originOf(name string) (origin, error) {
	note, err := tx.Note(spaceSequence, name)
	return parseOrigin(note), err
}

func (tx *Tx) noteOrigin(name, path string, last uint32) error {
	return tx.SetNote(spaceSequence, name, origin{cmp.Or(disk.Identity(path), "none"), time.Now().UnixMilli(), last}.String())
}

func (o origin) isCopy(path string) bool {
	identity := disk.Identity(path)
	return o.file != "" && identity != "" && identity != o.file
}

// idsToSkip returns how many folder IDs to leave out. The count grows with time, so that restoring one backup twice leads to
// different IDs. It grows ever more slowly, to 6 million after a year, so that the IDs last.
func (o origin) idsToSkip() uint32 {
	age := time.Since(time.UnixMilli(o.made)).Abs()
	return leastSkip + uint32(1000*math.Sqrt(age.Seconds()))
}

func sequenceName(folder uint32) string { return strconv.FormatUint(uint64(folder), 10) }

func (tx *Tx) dotFileOrigin(folder Folder) (origin, error) {
	return tx.originOf(sequenceName(folder.ID))
}

func (tx *Tx) noteDotFileOrigin(folder Folder) error {
	return tx.noteOrigin(sequenceName(folder.ID), tx.store.dotFilePath(folder), 0)
}

func (tx *Tx) noteDotFileOriginIfNew(folder Folder) error {
	known, err := tx.dotFileOrigin(folder)
	if err != nil || known.file != "" {
		return err
	}
	return tx.noteDotFileOrigin(folder)
}

// skipIfRestored leaves a gap in a folder's numbers if its dot-file is a copy.
func (tx *Tx) skipIfRestored(folder *folderChange) error {
	known, err := tx.dotFileOrigin(folder.Folder)
	if err != nil || !known.isCopy(tx.store.dotFilePath(folder.Folder)) {
		return err
	}
	if err := tx.noticeRestore(); err != nil {
		return err
	}
	kept, err := tx.keptNumber(folder.Folder)
	if err != nil {
		return err
	}
	if next := max(numberAfterSkip(folder.Next, time.Now()), kept); next > folder.Next {
		if err := tx.recordNumber(folder, next-1, ""); err != nil {
			return err
		}
	}
	if err := tx.SetNote(spaceNumbers, numbersName(folder.Folder), ""); err != nil {
		return err
	}
	return tx.noteDotFileOrigin(folder.Folder)
}

// noticeRestore skips folder IDs if state.db is not the file that it was. Unless state.db was merely rebuilt, noticeRestore
// also notes that the root was restored.
func (tx *Tx) noticeRestore() error {
	known, err := tx.originOf(folderIDs)
	if err != nil || !known.isCopy(tx.store.indexPath()) {
		return err
	}
	copied, err := tx.hasCopiedDotFile()
	if err != nil {
		return err
	}
	if copied || known.file == disowned {
		awaitNextSecond()
		if err := tx.SetNote(spaceSequence, wasRestored, "yes"); err != nil {
			return err
		}
	}
	id, err := tx.unusedFolderID()
	if err != nil {
		return err
	}
	return tx.noteOrigin(folderIDs, tx.store.indexPath(), id+known.idsToSkip())
}

func (tx *Tx) hasCopiedDotFile() (bool, error) {
	folders, err := asFolders(tx.index.Folders())
	for _, folder := range folders {
		known, err := tx.dotFileOrigin(folder)
		if err != nil || known.isCopy(tx.store.dotFilePath(folder)) {
			return true, err
		}
	}
	return false, err
}

// nextFolderID gives out an ID that no folder has had, deleted ones included.
func (tx *Tx) nextFolderID() (uint32, error) {
	if err := tx.noticeRestore(); err != nil {
		return 0, err
	}
	id, err := tx.unusedFolderID()
	if err != nil {
		return 0, err
	}
	return id, tx.noteOrigin(folderIDs, tx.store.indexPath(), id)
}

func (tx *Tx) unusedFolderID() (uint32, error) {
	known, err := tx.originOf(folderIDs)
	if err != nil {
		return 0, err
	}
	highest, err := tx.index.HighestID()
	// Going by the clock keeps IDs apart from those of a root that this one replaced.
	return max(highest+1, known.last+1, uint32(time.Now().Unix())), err
}

// disownSequences makes a root's files count as copies, even if a restore writes a backup into the original files.
func (tx *Tx) disownSequences() error {
	folders, err := asFolders(tx.index.Folders())
	if err != nil {
		return err
	}
	names := []string{folderIDs}
	for _, folder := range folders {
		names = append(names, sequenceName(folder.ID))
	}
	for _, name := range names {
		known, err := tx.originOf(name)
		if err != nil {
			return err
		}
		known.file, known.made = disowned, cmp.Or(known.made, time.Now().UnixMilli())
		if err := tx.SetNote(spaceSequence, name, known.String()); err != nil {
			return err
		}
	}
	return nil
}
