package store

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/summary"
)

// settleTime is longer than the grain of file times on any file system.
const settleTime = 2500 * time.Millisecond

// filesByNumber holds the numbers whose rows in the index may be wrong. For each number it lists the files that were seen with
// that number.
type filesByNumber map[uint32][]string

// Refresh brings the index in line with what other programs have done to a Maildir. It scans the Maildir only if its stamp has
// changed. While Watch runs, nobody else needs to call Refresh.
func (s *Store) Refresh(folder Folder) (err error) {
	defer errs.Wrap(&err, "scan", folder.Name)
	stamp, changed := maildir.Stamp(s.Dir(folder))
	if stamp == folder.stamp {
		return nil
	}
	settled := time.Since(changed).Abs() > settleTime
	if err := s.rescan(folder); err != nil || !settled {
		return err
	}
	return errs.IgnoreFullDisk(s.Update(func(tx *Tx) error { return tx.setStamp(folder.ID, stamp) }))
}

func (tx *Tx) setStamp(id uint32, stamp string) error {
	folder, err := tx.folder(id)
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	folder.stamp = stamp
	return nil
}

func (s *Store) rescan(folder Folder) error {
	list, err := s.List(folder, Viewer{})
	if err != nil {
		return err
	}
	inPlace := make([]bool, list.Len())
	mismatches := filesByNumber{}
	var strays []string
	err = maildir.Scan(s.Dir(folder), func(file string) {
		id, seen := parseFile(file)
		if id != folder.ID {
			strays = append(strays, file)
		} else if at, found := list.Search(seen.Number); found && usualFile(id, list.At(at)) == file {
			inPlace[at] = true
		} else {
			mismatches[seen.Number] = append(mismatches[seen.Number], file)
		}
	})
	if err != nil {
		return err
	}
	for at, entry := range list.All() {
		if !inPlace[at] && mismatches[entry.Number] == nil {
			mismatches[entry.Number] = nil
		}
	}
	return s.reconcile(folder, mismatches, strays)
}

// reconcile corrects the index for single messages. Strays are given new numbers only in a private folder.
func (s *Store) reconcile(folder Folder, mismatches filesByNumber, strays []string) error {
	// Most mismatches come from our own renames, and need no lock.
	for number, files := range mismatches {
		file, err := s.index.Load().FileOf(folder.ID, number)
		if err != nil {
			return err
		}
		indexed, err := os.Lstat(s.path(folder.dir, file))
		if file == "" && len(files) > 0 || file != "" && errors.Is(err, fs.ErrNotExist) {
			continue
		}
		delete(mismatches, number)
		for _, other := range files {
			// A second link to the indexed file is a rename in progress. A different file with the same number is a stray.
			if info, err := os.Lstat(s.path(folder.dir, other)); err == nil && !os.SameFile(info, indexed) {
				strays = append(strays, other)
			}
		}
	}
	if folder.IsGroup() {
		strays = slices.DeleteFunc(strays, func(file string) bool { return s.numberToReclaim(s.index.Load().Reader, folder, file) == 0 })
	}
	if len(mismatches) == 0 && len(strays) == 0 {
		return nil
	}
	return s.Update(func(tx *Tx) error {
		changing, err := tx.folder(folder.ID)
		if err != nil {
			return err
		}
		if slices.Max(append(slices.Collect(maps.Keys(mismatches)), 0)) >= changing.Next {
			changing, err = tx.folderToExtend(folder.ID) // the index may be older than the Maildir
			if err != nil {
				return err
			}
		}
		returned, err := tx.updateRows(changing, mismatches)
		if err != nil {
			return err
		}
		if !folder.IsGroup() {
			return tx.adopt(folder.ID, append(strays, returned...))
		}
		if err := tx.indexUnderOwnNumbers(changing, returned, func(uint32) bool { return false }); err != nil {
			return err
		}
		return tx.reclaim(changing, strays)
	})
}

// updateRows updates the rows of moved and deleted files. It returns the files that have no live row.
func (tx *Tx) updateRows(folder *folderChange, mismatches filesByNumber) (unindexed []string, err error) {
	exists := func(file string) bool { return disk.Exists(tx.store.path(folder.dir, file)) }
	var missing []uint32
	for number, files := range mismatches {
		file, err := tx.index.FileOf(folder.ID, number)
		if err != nil {
			return nil, err
		}
		if file != "" && exists(file) {
			continue
		}
		// Of a file and an editor's copy of it, the shorter name is the original.
		slices.SortFunc(files, func(a, b string) int { return len(a) - len(b) })
		at := slices.IndexFunc(files, exists)
		switch {
		case at >= 0 && file == "":
			unindexed = append(unindexed, files[at])
		case at >= 0:
			if err := tx.setFile(folder.ID, number, files[at]); err != nil {
				return nil, err
			}
		case file != "":
			missing = append(missing, number)
		}
	}
	return unindexed, tx.relocate(folder, missing)
}

// relocate looks for messages that are not where the index has them.
func (tx *Tx) relocate(folder *folderChange, numbers []uint32) error {
	if len(numbers) == 0 {
		return nil
	}
	found, err := maildir.Locate(tx.store.Dir(folder.Folder), folder.ID, numbers)
	if err != nil {
		return err
	}
	for _, number := range numbers {
		if file, ok := found[number]; ok {
			err = tx.setFile(folder.ID, number, file)
		} else {
			err = tx.markGone(folder, number)
		}
		if err != nil {
			return err
		}
	}
	if len(found) == len(numbers) {
		return nil
	}
	return tx.reclaimAll(folder)
}

// indexUnderOwnNumbers indexes files that carry the folder's ID, under the numbers in their names. In a group, the history must
// already give the message that number, unless mayBeNew accepts the number.
func (tx *Tx) indexUnderOwnNumbers(folder *folderChange, files []string, mayBeNew func(number uint32) bool) error {
	for _, file := range files {
		_, entry := parseFile(file)
		about, _, err := summary.OfFile(tx.store.path(folder.dir, file))
		if err != nil {
			continue // one bad file must not hide the rest; Check names it
		}
		known, err := tx.index.NumberOf(folder.ID, about.MessageID)
		if err != nil {
			return err
		}
		switch {
		case known == 0 && mayBeNew(entry.Number):
			if err := tx.recordNumber(folder, entry.Number, about.MessageID); err != nil {
				return err
			}
		case known == entry.Number, !folder.IsGroup() && entry.Number < folder.Next:
		default:
			continue
		}
		if err := tx.insertMessage(folder, file, about); err != nil {
			return err
		}
	}
	return nil
}

// adopt renames files that other programs put in a private folder, to give them numbers.
func (tx *Tx) adopt(id uint32, files []string) error {
	slices.Sort(files)
	for _, file := range slices.Compact(files) {
		folder, err := tx.folderToExtend(id)
		if err != nil {
			return err
		}
		_, entry := parseFile(file)
		about, info, err := summary.OfFile(tx.store.path(folder.dir, file))
		indexed, _ := tx.index.FileOf(id, entry.Number)
		if err != nil || indexed == file {
			continue
		}
		named := maildir.Renamed(file, id, maildir.Name{Number: folder.Next, Arrived: info.ModTime().Unix(), Size: about.Size, WireSize: about.WireSize})
		// The file is renamed now, and not by a step after the commit. If the rename fails, the file stays a stray.
		// If the transaction fails, the renamed file is adopted again later.
		path := tx.store.path(folder.dir, named)
		if disk.Exists(path) && named != file || tx.store.disk.Rename(tx.store.path(folder.dir, file), path) != nil {
			continue
		}
		tx.dirty[filepath.Dir(path)] = true
		if err := tx.recordNumber(folder, folder.Next, ""); err != nil {
			return err
		}
		if err := tx.insertMessage(folder, named, about); err != nil {
			return err
		}
	}
	return nil
}
