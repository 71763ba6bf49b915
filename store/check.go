package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/terminal"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/summary"
	"echonntp/store/listing"
)

const cureReindex = `run "echonntp reindex"`

// Finding is something wrong, and how to mend it.
type Finding struct {
	Problem string `json:"problem"`
	Cure    string `json:"cure"`
}

// Check compares the index with the Maildirs, and reads every message. It calls verify to check the content of each message in a
// group. Check returns how many messages it read.
func (s *Store) Check(verify func(Folder, *io.SectionReader) error, report func(Finding)) (messages int, err error) {
	defer errs.Wrap(&err, "check the store", "")
	if err := s.index.Load().CheckIntegrity(); err != nil {
		report(Finding{err.Error(), cureReindex})
		return 0, nil // it is reported as a finding
	}
	// This comes first because it also follows the private Maildirs that were renamed by hand.
	s.checkUnserved(report)
	// Under the lock, no dot-file is halfway through a change.
	var folders []Folder
	err = s.Update(func(tx *Tx) (err error) {
		folders, err = asFolders(tx.index.Folders())
		if err != nil {
			return err
		}
		s.checkDotFiles(folders, report)
		return tx.checkJournal(report)
	})
	for _, folder := range folders {
		count, folderErr := s.checkFolder(folder, verify, report)
		messages += count
		if folderErr != nil && !errors.Is(folderErr, ErrNotFound) {
			report(Finding{errs.Cannot(folderErr, "check", s.Dir(folder)).Error(), "mend that, then " + cureReindex})
		}
	}
	return messages, err
}

func (s *Store) checkDotFiles(folders []Folder, report func(Finding)) {
	indexed := map[string]bool{}
	for _, folder := range folders {
		indexed[folder.dir] = true
		onDisk := folder
		info, err := os.Stat(s.dotFilePath(folder))
		if err != nil || s.readDotFile(&onDisk, nil) != nil || onDisk.ID != folder.ID || info.Size() != folder.dotFileSize {
			report(Finding{s.dotFilePath(folder) + " is missing or does not match the index", cureReindex})
		}
	}
	for _, dir := range s.folderDirs() {
		folder := folderAt(dir)
		if indexed[dir] || !folder.IsGroup() {
			continue
		}
		// A Maildir without messages was left by a process that was killed while making a group. The next attempt completes the group.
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
	var meter summary.Meter
	if err := readBack(&meter, file, folder, entry, verify); err != nil {
		return Finding{fmt.Sprintf("%s: %v", file.Name(), err), cure}, true
	}
	if folder.IsGroup() {
		about := meter.Summary()
		overview, _ := s.Overview(folder.ID, entry.Number)
		number, _ := s.index.Load().NumberOf(folder.ID, about.MessageID)
		if (!bytes.Equal(overview, about.Overview) || number != entry.Number) && disk.Exists(file.Name()) {
			return Finding{"the index does not match " + file.Name(), cureReindex}, true
		}
	}
	return Finding{}, false
}

// readBack measures a message, and tests that it is as it was stored.
func readBack(meter *summary.Meter, file File, folder Folder, entry listing.Entry, verify func(Folder, *io.SectionReader) error) error {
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
		// The file may have arrived or been renamed since the listing was taken.
		id, named := parseFile(file)
		if id == folder.ID {
			// One failure must not hide the other strays.
			err = errors.Join(err, s.reconcile(folder, filesByNumber{named.Number: {file}}, nil))
		}
		if indexed, _ := s.index.Load().FileOf(folder.ID, named.Number); indexed != file && disk.Exists(s.path(folder.dir, file)) {
			report(Finding{s.path(folder.dir, file) + " is a stray file, which is not served",
				fmt.Sprintf(`move it out of the Maildir; to keep its message, then run "echonntp import --area %s --group %s FILE"`,
					terminal.ShellWord(folder.Area), terminal.ShellWord(folder.Name))})
		}
	}
	return err
}

// checkUnserved reports the private Maildirs that are not served because their names cannot be the names of folders.
func (s *Store) checkUnserved(report func(Finding)) {
	accounts, _ := fs.Glob(os.DirFS(s.root), "users/[^.]*") // the pattern is sound
	for _, account := range accounts {
		_ = s.Discover(unescape(filepath.Base(account))) // the walk below reports any Maildir that Discover could not take in
		_ = fs.WalkDir(os.DirFS(s.root), account, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.Name() != "cur" || !entry.IsDir() || filepath.Dir(path) == account {
				return nil //nolint:nilerr // checkFolder reports the folders that cannot be read
			}
			folder, err := s.index.Load().FolderAt(filepath.Dir(path))
			if errors.Is(err, ErrNotFound) || isHiddenByInbox(folder.Name) {
				report(Finding{s.path(filepath.Dir(path)) + " is a Maildir that is not served", `rename it, without "%" or "\" and unlike any other folder`})
			}
			return fs.SkipDir
		})
	}
}

// isHiddenByInbox reports whether no client can open a folder, because IMAP takes every spelling of "inbox" to mean INBOX.
func isHiddenByInbox(name string) bool {
	first, _, _ := strings.Cut(name, "/")
	return first != "INBOX" && strings.EqualFold(first, "INBOX")
}
