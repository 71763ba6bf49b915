package store

import (
	"fmt"
	"os"
	"time"

	"echonntp/internal/mail/maildir"
	"echonntp/store/internal/dotfile"
	"echonntp/store/internal/index"
)

func (s *Store) dotFilePath(folder Folder) string { return s.path(folder.dir, dotfile.Name) }

func (s *Store) writeDotFile(f Folder, lines []byte) (size int64, err error) {
	facts := dotfile.Facts{ID: f.ID, Created: f.Created.Unix(), Name: f.Name, Area: f.Area, Group: f.Group, Title: f.Title}
	return dotfile.Write(s.disk, s.dotFilePath(f), f.mode(), facts, lines)
}

// readDotFile fills in a folder's facts, and calls visit for each whole line after them.
func (s *Store) readDotFile(folder *Folder, visit func(number uint32, id string) error) error {
	facts, size, err := dotfile.Read(s.dotFilePath(*folder), visit)
	if err != nil {
		return err
	}
	folder.ID, folder.Created, folder.firstName, folder.dotFileSize = facts.ID, time.Unix(facts.Created, 0), facts.Name, size
	if folder.IsGroup() {
		folder.Area, folder.Group, folder.Title = facts.Area, facts.Group, facts.Title
	}
	return nil
}

// folderToExtend returns a folder whose next number is safe to give out.
func (tx *Tx) folderToExtend(id uint32) (*folderChange, error) {
	folder, err := tx.checkedFolder(id)
	if err == nil && folder.Next > index.MaxNumber {
		return nil, fmt.Errorf("%s has used up its %d message numbers", folder.Name, index.MaxNumber)
	}
	return folder, err
}

// checkedFolder returns a folder whose next number agrees with its dot-file, and has skipped ahead after a restore.
func (tx *Tx) checkedFolder(id uint32) (*folderChange, error) {
	folder, err := tx.folder(id)
	if err != nil {
		return nil, err
	}
	if !folder.dotFileChecked {
		// The index and the dot-file differ after an older state.db was restored, or the dot-file was lost.
		if info, err := os.Stat(tx.store.dotFilePath(folder.Folder)); err != nil || info.Size() != folder.dotFileSize {
			if _, err := tx.indexFolder(folder.dir); err != nil {
				return nil, err
			}
			folder = tx.folders[id]
		}
		if err := tx.checkWritable(folder.dir+"/"+dotfile.Name, folder.mode()); err != nil {
			return nil, err
		}
		if err := tx.skipIfRestored(folder); err != nil {
			return nil, err
		}
		folder.dotFileChecked = true
	}
	return folder, nil
}

// recordNumber records in the dot-file and in the index that a number is used, and by which Message-ID.
func (tx *Tx) recordNumber(folder *folderChange, number uint32, id string) error {
	if !folder.IsGroup() {
		id = ""
	}
	folder.dotFileLines = dotfile.AppendLine(folder.dotFileLines, number, id)
	return tx.indexNumber(folder, number, id)
}

func (tx *Tx) indexNumber(folder *folderChange, number uint32, id string) error {
	folder.Next = max(folder.Next, number+1)
	if id == "" {
		return nil
	}
	return tx.index.AddHistory(folder.ID, number, id)
}

// restoreDotFile writes the dot-file anew from the index.
func (tx *Tx) restoreDotFile(folder *folderChange) error {
	var lines []byte
	var last uint32
	err := tx.index.EachInHistory(folder.ID, func(number uint32, id string) { lines, last = dotfile.AppendLine(lines, number, id), number })
	if err != nil {
		return err
	}
	if last+1 < folder.Next {
		lines = dotfile.AppendLine(lines, folder.Next-1, "")
	}
	if err := maildir.Make(tx.store.disk, tx.store.Dir(folder.Folder), folder.mode()); err != nil {
		return err
	}
	known, err := tx.dotFileOrigin(folder.Folder)
	if err != nil {
		return err
	}
	restored := known.isCopy(tx.store.dotFilePath(folder.Folder))
	if err := tx.store.forgetFinishedSteps(); err != nil {
		return err
	}
	folder.dotFileLines = nil
	folder.dotFileSize, err = tx.store.writeDotFile(folder.Folder, lines)
	if err != nil || restored { // the old origin stays, so that the new dot-file still counts as restored
		return err
	}
	return tx.noteDotFileOrigin(folder.Folder)
}
