package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/store/listing"
)

const cureReindex = `run "echonntp reindex"`

// Finding is something wrong, and how to mend it.
type Finding struct {
	Problem string `json:"problem"`
	Cure    string `json:"cure"`
}

// Check compares the index with the Maildirs, and reads every message. verify
// checks the content of one in a group. Check returns how many it read.
func (s *Store) Check(verify func(Folder, *io.SectionReader) error, report func(Finding)) (messages int, err error) {
	defer wrap(&err, "check the store", "")
	if err := s.index.Load().checkIntegrity(); err != nil {
		report(Finding{err.Error(), cureReindex})
		return 0, nil // it is reported as a finding
	}
	// Under the lock, no dot-file is halfway through a change.
	var folders []Folder
	err = s.Update(func(tx *Tx) (err error) {
		folders, err = queryFolders(tx, "dir NOT NULL ORDER BY dir")
		if err != nil {
			return err
		}
		s.checkLedgers(folders, report)
		return tx.checkJournal(report)
	})
	s.checkUnserved(report)
	for _, folder := range folders {
		count, folderErr := s.checkFolder(folder, verify, report)
		messages += count
		if folderErr != nil && !errors.Is(folderErr, ErrNotFound) {
			report(Finding{cannot(folderErr, "check", s.Dir(folder)).Error(), "mend that, then " + cureReindex})
		}
	}
	return messages, err
}

func (x *index) checkIntegrity() error {
	var verdict string
	if err := x.db.QueryRow("PRAGMA integrity_check(1)").Scan(&verdict); err != nil {
		return explain(err)
	}
	if verdict != "ok" {
		return fmt.Errorf("%w (%s)", ErrIndexDamaged, verdict)
	}
	return nil
}

func (s *Store) checkLedgers(folders []Folder, report func(Finding)) {
	indexed := map[string]bool{}
	for _, folder := range folders {
		indexed[folder.dir] = true
		onDisk := folder
		info, err := os.Stat(s.ledgerPath(folder))
		if err != nil || s.readLedger(&onDisk, nil) != nil || onDisk.ID != folder.ID || info.Size() != folder.ledger {
			report(Finding{s.ledgerPath(folder) + " is missing or does not match the index", cureReindex})
		}
	}
	for _, dir := range s.folderDirs() {
		folder := folderAt(dir)
		if indexed[dir] || !folder.IsGroup() {
			continue
		}
		// Without messages it is what a kill left of a new group, which the next attempt completes.
		empty := true
		if err := maildir.Scan(s.Dir(folder), func(string) { empty = false }); err != nil || !empty {
			report(Finding{s.Dir(folder) + " is not a group in the index",
				cureReindex + `; if it has lost its dot-file, "echonntp group add" with its area and name; or move it away`})
		}
	}
}

func (s *Store) checkFolder(folder Folder, verify func(Folder, *io.SectionReader) error, report func(Finding)) (int, error) {
	if err := s.rescan(folder); err != nil {
		return 0, err
	}
	folder, err := s.FolderByID(folder.ID)
	if err != nil {
		return 0, err
	}
	list, err := s.List(folder, Viewer{})
	if err != nil {
		return 0, err
	}
	for _, entry := range list.All() {
		if finding, bad := s.checkMessage(folder, entry, verify); bad {
			report(finding)
		}
	}
	if folder.IsGroup() {
		err = s.checkStrays(folder, list, report)
	}
	return list.Len(), err
}

func (s *Store) checkMessage(folder Folder, entry listing.Entry, verify func(Folder, *io.SectionReader) error) (Finding, bool) {
	const cure = "replace the file from a backup, or delete it"
	file, err := s.OpenMessage(folder, entry)
	if errors.Is(err, ErrNotFound) {
		return Finding{}, false
	}
	if err != nil {
		return Finding{err.Error(), cure}, true
	}
	defer file.Close()
	var meter summaryMeter
	if err := readBack(&meter, file, folder, entry, verify); err != nil {
		return Finding{fmt.Sprintf("%s: %v", file.Name(), err), cure}, true
	}
	if folder.IsGroup() {
		about := meter.summary()
		overview, _ := s.Overview(folder.ID, entry.Number)
		number, _ := numberOf(s.index.Load(), folder.ID, about.id)
		if (!bytes.Equal(overview, about.overview) || number != entry.Number) && disk.Exists(file.Name()) {
			return Finding{"the index does not match " + file.Name(), cureReindex}, true
		}
	}
	return Finding{}, false
}

// readBack measures a message, and tests that it is as it was stored.
func readBack(meter *summaryMeter, file File, folder Folder, entry listing.Entry, verify func(Folder, *io.SectionReader) error) error {
	if _, err := io.Copy(meter, file); err != nil {
		return err
	}
	if meter.WireSize != int64(entry.WireSize) {
		return errors.New("its lines have changed")
	}
	if !folder.IsGroup() {
		return nil
	}
	return verify(folder, io.NewSectionReader(file, 0, int64(entry.Size)))
}

func (s *Store) checkStrays(folder Folder, list *listing.List, report func(Finding)) error {
	var suspects []string
	err := maildir.Scan(s.Dir(folder), func(file string) {
		_, named := parseFile(file)
		if entry, known := list.Get(named.Number); !known || usualFile(folder.ID, entry) != file {
			suspects = append(suspects, file)
		}
	})
	for _, file := range suspects {
		// It may have arrived or been renamed since the listing was taken.
		id, named := parseFile(file)
		if id == folder.ID {
			// One failure must not hide the other strays.
			err = errors.Join(err, s.reconcile(folder, filesByNumber{named.Number: {file}}, nil))
		}
		if indexed, _ := fileOf(s.index.Load(), folder.ID, named.Number); indexed != file && disk.Exists(s.path(folder.dir, file)) {
			report(Finding{s.path(folder.dir, file) + " is a stray file, which is not served",
				`move it away; to publish it, pipe it to "echonntp sendmail"`})
		}
	}
	return err
}

// checkUnserved finds the private Maildirs that cannot be folders, for their names.
func (s *Store) checkUnserved(report func(Finding)) {
	accounts, _ := fs.Glob(os.DirFS(s.root), "users/[^.]*") // the pattern is sound
	for _, account := range accounts {
		_ = s.Discover(unescape(filepath.Base(account))) // what it cannot take in is reported next
		_ = fs.WalkDir(os.DirFS(s.root), account, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.Name() != "cur" || !entry.IsDir() || filepath.Dir(path) == account {
				return nil //nolint:nilerr // Check names what it cannot read of the folders
			}
			if _, err := queryFolder(s.index.Load(), "dir = ?", filepath.Dir(path)); errors.Is(err, ErrNotFound) {
				report(Finding{s.path(filepath.Dir(path)) + " is a Maildir that is not served", `rename it, without "%" or "\" and unlike any other folder`})
			}
			return fs.SkipDir
		})
	}
}
