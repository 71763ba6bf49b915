package store

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"echonntp/internal/sys/disk"
)

// A root that is restored from a backup does not know which numbers were given
// out after it. But a restored file is a copy, and the file system can tell. So
// the journal notes which file each sequence of numbers went with, and a sequence
// that finds a copy in its place skips ahead.

// spaceSequence has a sequenceStamp for each folder by its ID, and one for the IDs themselves.
const (
	spaceSequence = "store sequence"
	folderIDs     = "folders"
	leastSkip     = 100_000
)

// sequenceStamp is zero for a sequence that has none yet.
type sequenceStamp struct {
	file string // its disk.Identity
	made int64  // Unix time in milliseconds
	last uint32 // of the folder IDs, the last one given out
}

func (tx *Tx) sequenceStamp(name string) (stamp sequenceStamp, err error) {
	note, err := tx.Note(spaceSequence, name)
	_, _ = fmt.Sscan(note, &stamp.file, &stamp.made, &stamp.last)
	return stamp, err
}

func (tx *Tx) stampSequence(name, path string, last uint32) error {
	return tx.SetNote(spaceSequence, name, fmt.Sprintf("%s %d %d", cmp.Or(disk.Identity(path), "none"), time.Now().UnixMilli(), last))
}

func (s sequenceStamp) isCopy(path string) bool {
	identity := disk.Identity(path)
	return s.file != "" && identity != "" && identity != s.file
}

// skip grows with time, so that restoring one backup twice leads to different
// numbers, and ever more slowly, so that the numbers last: by 6 million in a year.
func (s sequenceStamp) skip() uint32 {
	age := time.Since(time.UnixMilli(s.made)).Abs()
	return leastSkip + uint32(1000*math.Sqrt(age.Seconds()))
}

func sequenceName(folder uint32) string { return strconv.FormatUint(uint64(folder), 10) }

func (tx *Tx) ledgerStamp(folder Folder) (sequenceStamp, error) {
	return tx.sequenceStamp(sequenceName(folder.ID))
}

func (tx *Tx) stampLedger(folder Folder) error {
	return tx.stampSequence(sequenceName(folder.ID), tx.store.ledgerPath(folder), 0)
}

func (tx *Tx) stampLedgerIfNew(folder Folder) error {
	stamp, err := tx.ledgerStamp(folder)
	if err != nil || stamp.file != "" {
		return err
	}
	return tx.stampLedger(folder)
}

// skipIfRestored leaves a gap in a folder's numbers if its dot-file is a copy.
func (tx *Tx) skipIfRestored(folder *folderChange) error {
	stamp, err := tx.ledgerStamp(folder.Folder)
	if err != nil || !stamp.isCopy(tx.store.ledgerPath(folder.Folder)) {
		return err
	}
	if err := tx.recordNumber(folder, min(folder.Next+stamp.skip(), maxNumber), ""); err != nil {
		return err
	}
	return tx.stampLedger(folder.Folder)
}

// nextFolderID gives out an ID that no folder has had, deleted ones included.
func (tx *Tx) nextFolderID() (uint32, error) {
	stamp, err := tx.sequenceStamp(folderIDs)
	if err != nil {
		return 0, err
	}
	var highest uint32
	if _, err := one(tx, "SELECT coalesce(max(id), 0) FROM folders", nil, &highest); err != nil {
		return 0, err
	}
	// Going by the clock keeps IDs apart from those of a root that this one replaced.
	id := max(highest+1, stamp.last+1, uint32(time.Now().Unix()))
	if stamp.isCopy(tx.store.indexPath()) {
		id += stamp.skip()
	}
	return id, tx.stampSequence(folderIDs, tx.store.indexPath(), id)
}

// disownSequences makes a backup's files pass for copies even if they are written over the originals.
func (tx *Tx) disownSequences() error {
	stamps := map[string]string{}
	var name, value string
	err := each(tx, "SELECT name, value FROM notes WHERE space = ?", []any{spaceSequence}, []any{&name, &value}, func() { stamps[name] = value })
	if err != nil {
		return err
	}
	for name, stamp := range stamps {
		_, rest, _ := strings.Cut(stamp, " ")
		if err := tx.SetNote(spaceSequence, name, "backup "+rest); err != nil {
			return err
		}
	}
	return nil
}
