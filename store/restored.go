package store

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/index"
)

// A root that is restored from a backup does not know which numbers were given out after the backup.
// But a restored file is a copy, and the file system can tell a copy from its original. So the journal notes an origin for
// each sequence of numbers: the file that kept the sequence. A sequence skips ahead when it finds a copy in that file's place.

// spaceSequence has an origin for each folder by its ID, and an origin for the IDs themselves.
const (
	spaceSequence = "store sequence"
	folderIDs     = "folders"
	leastSkip     = 100_000
)

// origin names the file that kept a sequence of numbers. It is zero until the sequence has been noted.
type origin struct {
	file string // the file's disk.Identity
	made int64  // Unix time in milliseconds
	last uint32 // in the sequence of folder IDs, the last ID given out
}

func (tx *Tx) originOf(name string) (known origin, err error) {
	note, err := tx.Note(spaceSequence, name)
	_, _ = fmt.Sscan(note, &known.file, &known.made, &known.last)
	return known, err
}

func (tx *Tx) noteOrigin(name, path string, last uint32) error {
	return tx.SetNote(spaceSequence, name, fmt.Sprintf("%s %d %d", cmp.Or(disk.Identity(path), "none"), time.Now().UnixMilli(), last))
}

func (o origin) isCopy(path string) bool {
	identity := disk.Identity(path)
	return o.file != "" && identity != "" && identity != o.file
}

// skip returns how many numbers to leave out. The count grows with time, so that restoring one backup twice leads to different
// numbers. It grows ever more slowly, to 6 million after a year, so that the numbers last.
func (o origin) skip() uint32 {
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
	if err := tx.recordNumber(folder, min(folder.Next+known.skip(), index.MaxNumber), ""); err != nil {
		return err
	}
	return tx.noteDotFileOrigin(folder.Folder)
}

// nextFolderID gives out an ID that no folder has had, deleted ones included.
func (tx *Tx) nextFolderID() (uint32, error) {
	known, err := tx.originOf(folderIDs)
	if err != nil {
		return 0, err
	}
	highest, err := tx.index.HighestID()
	if err != nil {
		return 0, err
	}
	// Going by the clock keeps IDs apart from those of a root that this one replaced.
	id := max(highest+1, known.last+1, uint32(time.Now().Unix()))
	if known.isCopy(tx.store.indexPath()) {
		id += known.skip()
	}
	return id, tx.noteOrigin(folderIDs, tx.store.indexPath(), id)
}

// disownSequences makes a backup's files count as copies, even if a restore writes them into the original files.
func (tx *Tx) disownSequences() error {
	notes, err := tx.index.Notes(spaceSequence)
	if err != nil {
		return err
	}
	for name, note := range notes {
		_, rest, _ := strings.Cut(note, " ")
		if err := tx.SetNote(spaceSequence, name, "backup "+rest); err != nil {
			return err
		}
	}
	return nil
}
