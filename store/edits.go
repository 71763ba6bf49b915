package store

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"echonntp/store/internal/blockcache"
	"echonntp/store/internal/errs"
	"echonntp/store/listing"
)

// An edit in place changes neither a file's name nor its directory, and perhaps not its size. So the index keeps a seal
// of each private message, from when the watcher first saw the message.

// seal is the digest of a message file, and the time of the file's last change when the digest was taken.
type seal struct{ digest, changed string }

func parseSeal(stored []byte) seal {
	digest, changed, _ := strings.Cut(string(stored), " ")
	return seal{digest, changed}
}

// inspection is a private message whose seal is missing or no longer fits.
type inspection struct {
	number   uint32
	old, now seal
	isEdited bool
	isLinked bool // another folder may have the same file
}

// editFinder finds the private messages that another program has edited in place, and gives them new numbers.
type editFinder struct{ store *Store }

// inFolder looks at every message of a folder, but reads only the files that have changed in some way.
func (f editFinder) inFolder(folder Folder) error {
	if folder.IsGroup() || folder.Count == 0 {
		return nil
	}
	numbers, err := f.store.index.Load().LiveNumbers(folder.ID)
	if err != nil {
		return err
	}
	return f.among(folder, numbers, false)
}

// among looks at some messages. With hadEvent it reads each file, since file times are too coarse to show a quick edit.
func (f editFinder) among(folder Folder, numbers []uint32, hadEvent bool) error {
	if folder.IsGroup() {
		return nil
	}
	isLinked := false
	for some := range slices.Chunk(numbers, filesPerCommit) {
		var found []inspection
		for _, number := range some {
			i, needsChange, err := f.inspect(folder, number, hadEvent)
			if err != nil {
				return err
			}
			if needsChange {
				found, isLinked = append(found, i), isLinked || i.isEdited && i.isLinked
			}
		}
		if err := f.record(folder, found); err != nil {
			return err
		}
	}
	if isLinked && hadEvent {
		return f.everywhere()
	}
	return nil
}

// everywhere finds the copies of an edited message, which are hard links and send no event of their own.
func (f editFinder) everywhere() error {
	folders, err := f.store.AllFolders()
	for _, folder := range folders {
		if err := errs.IgnoreNotFound(f.inFolder(folder)); err != nil {
			return err
		}
	}
	return err
}

func (f editFinder) inspect(folder Folder, number uint32, hadEvent bool) (_ inspection, needsChange bool, err error) {
	file, stored, err := f.store.index.Load().SealOf(folder.ID, number)
	path := f.store.path(folder.dir, file)
	var stat unix.Stat_t
	// An empty file is being written, and reconcile deals with a missing file.
	isReadable := file != "" && unix.Lstat(path, &stat) == nil && stat.Mode&unix.S_IFMT == unix.S_IFREG && stat.Size > 0
	if !isReadable {
		return inspection{}, false, err
	}
	i := inspection{number: number, old: parseSeal(stored), isLinked: stat.Nlink > 1}
	i.now.changed = fmt.Sprint(stat.Ctim.Nano())
	if i.now.changed == i.old.changed && !hadEvent {
		return i, false, nil
	}
	i.now.digest = digestOf(path)
	if i.now.digest == "" {
		return i, false, nil
	}
	_, named := parseFile(file)
	i.isEdited = stat.Size != int64(named.Size) || i.old.digest != "" && i.old.digest != i.now.digest
	// A change of flags is not worth a commit.
	return i, i.isEdited || i.old.digest == "" || !hadEvent, nil
}

// digestOf returns "" if the file cannot be read.
func digestOf(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return ""
	}
	return fmt.Sprintf("%.16x", hash.Sum(nil))
}

func (f editFinder) record(folder Folder, found []inspection) error {
	if len(found) == 0 {
		return nil
	}
	return errs.IgnoreFullDisk(f.store.Update(func(tx *Tx) error {
		changing, err := tx.folder(folder.ID)
		if err != nil {
			return err
		}
		for _, i := range found {
			if i.old.digest == "" { // the cache may be from before an edit
				changing.goneBlocks[i.number/blockcache.Span] = true
			}
			if i.isEdited {
				err = tx.renumber(folder.ID, i.number)
			} else {
				err = tx.index.SetSeal(folder.ID, i.number, []byte(i.now.digest+" "+i.now.changed))
			}
			if err != nil {
				return err
			}
		}
		return nil
	}))
}

// renumber gives a new number to a private message that was edited, because the content of a UID must never change.
// The message keeps its flags and keywords.
func (tx *Tx) renumber(folderID, number uint32) error {
	folder, err := tx.folderToExtend(folderID)
	if err != nil {
		return err
	}
	file, err := tx.index.FileOf(folderID, number)
	if err != nil || file == "" {
		return err
	}
	viewer, next := Viewer{Account: folder.Account, FileFlags: true}, folder.Next
	old, err := tx.index.Entry(folderID, viewer, number)
	if err != nil {
		return err
	}
	if err := tx.markGone(folder, number); err != nil {
		return err
	}
	if err := tx.adopt(folderID, []string{file}); err != nil {
		return err
	}
	return tx.Mark(folderID, viewer, next, func(e listing.Entry) listing.Entry {
		e.Keywords = old.Keywords
		return e
	})
}
