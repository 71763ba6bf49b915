package store

import (
	"cmp"
	"errors"
	"io/fs"
	"net/url"
	"os"
	"slices"
	"strings"
	"syscall"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
	"echonntp/store/internal/dotfile"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/internal/journal"
)

// errCopiedFolder reports a Maildir whose dot-file was copied from another.
var errCopiedFolder = errors.New("its dot-file belongs to another folder")

// buildIndex fills an empty index, or migrates an old index. It uses one transaction, so a killed process leaves the index as it
// was.
func (s *Store) buildIndex(db *index.DB) error {
	if err := db.UseWAL(); err != nil {
		return err
	}
	build := (*Tx).rebuild
	if db.Format > 0 {
		build = (*Tx).migrate
	}
	if err := s.transact(db, build); err != nil {
		return err
	}
	db.Format = journal.Format
	return nil
}

func (tx *Tx) rebuild() (err error) {
	defer errs.Wrap(&err, "rebuild the index", "")
	if s := tx.store; !disk.Exists(s.path(journal.Name)) && len(s.folderDirs()) > 0 {
		s.warn("the index is rebuilt without a journal, so keywords, members' flags, subscriptions and the gateways' progress may be lost; a backup has them")
	}
	tx.store.columns.Blocks.DropAll() // without the old index, nothing says which cached messages have gone
	if err := tx.store.steps.RunSaved(); err != nil {
		return err
	}
	if err := tx.index.CreateTables(); err != nil {
		return err
	}
	if err := tx.followJournal(); err != nil {
		return err
	}
	return tx.indexAll()
}

// folderDirs lists the directories that may be folders, relative to the root. If someone left a copy beside a Maildir, the
// original comes first. The original has the longer dot-file, or else the dot-file that names its directory.
func (s *Store) folderDirs() []string {
	groups, _ := fs.Glob(os.DirFS(s.root), "groups/[^.]*")
	private, _ := fs.Glob(os.DirFS(s.root), "users/[^.]*/[^.]*")
	accounts, _ := fs.Glob(os.DirFS(s.root), "users/[^.]*")
	for _, account := range accounts {
		private = append(private, s.maildirsBelow(account, 0)...)
	}
	slices.Sort(private)
	dirs, rank := slices.Concat(groups, slices.Compact(private)), map[string]int64{}
	for _, dir := range dirs {
		folder := folderAt(dir)
		if info, err := os.Stat(s.dotFilePath(folder)); err == nil && s.readDotFile(&folder, nil) == nil {
			rank[dir] = 2 * info.Size()
			if folder.firstName == folder.Name {
				rank[dir]++
			}
		}
	}
	slices.SortStableFunc(dirs, func(a, b string) int { return cmp.Compare(rank[b], rank[a]) })
	return dirs
}

func (tx *Tx) indexAll() error {
	for _, dir := range tx.store.folderDirs() {
		if _, err := tx.indexFolder(dir); err != nil && !isNotAFolder(err) {
			return err
		}
	}
	return nil
}

// isNotAFolder reports whether err only means that a directory holds no folder. Such a directory is passed over, and Check reports
// it.
func isNotAFolder(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, dotfile.ErrDamaged) || errors.Is(err, errCopiedFolder) || errors.Is(err, syscall.ENOTDIR)
}

// folderAt returns what a directory's path says about the folder in it.
func folderAt(dir string) Folder {
	levels := strings.Split(dir, "/")
	if levels[0] == "groups" {
		return Folder{dir: dir, Name: unescape(levels[1]), Next: 1}
	}
	var names []string
	for _, level := range levels[2:] {
		if dotted, ok := strings.CutPrefix(level, "."); ok { // as Maildir++ has it
			level = strings.ReplaceAll(dotted, ".", "/")
		}
		names = append(names, unescape(level))
	}
	return Folder{dir: dir, Account: unescape(levels[1]), Name: strings.Join(names, "/"), Next: 1}
}

func unescape(name string) string {
	if plain, err := url.PathUnescape(name); err == nil {
		return plain
	}
	return name
}

// indexFolder makes the index, a Maildir's dot-file and the Maildir's files agree. It keeps every number that the index or the
// dot-file knows.
func (tx *Tx) indexFolder(dir string) (_ Folder, err error) {
	defer errs.Wrap(&err, "index", dir)
	folder, dotFileIsSound, err := tx.openDotFile(dir)
	if err != nil {
		return Folder{}, err
	}
	var inDotFile uint32
	if dotFileIsSound {
		err := tx.store.readDotFile(&folder.Folder, func(number uint32, id string) error {
			inDotFile = max(inDotFile, number)
			return tx.indexNumber(folder, number, id)
		})
		if err != nil {
			return Folder{}, err
		}
	}
	if err := tx.indexFiles(folder, inDotFile > 0); err != nil {
		return Folder{}, err
	}
	info, err := os.Stat(tx.store.dotFilePath(folder.Folder))
	if !dotFileIsSound || err != nil || info.Size() != folder.dotFileSize || inDotFile+1 != folder.Next {
		if err := tx.restoreDotFile(folder); err != nil {
			return Folder{}, err
		}
	}
	if err := tx.noteDotFileOriginIfNew(folder.Folder); err != nil {
		return Folder{}, err
	}
	err = tx.saveFolder(folder)
	return folder.Folder, err
}

// openDotFile starts a change to the folder in dir. The dot-file or the index says which folder that is.
func (tx *Tx) openDotFile(dir string) (folder *folderChange, dotFileIsSound bool, err error) {
	onDisk := folderAt(dir)
	dotFileErr := tx.store.readDotFile(&onDisk, nil)
	if dotFileErr != nil && !isNotAFolder(dotFileErr) {
		return nil, false, dotFileErr
	}
	indexed, err := tx.index.FolderAt(dir)
	switch {
	case err == nil:
		folder, err = tx.folder(indexed.ID)
		return folder, dotFileErr == nil && onDisk.ID == indexed.ID, err
	case !errors.Is(err, ErrNotFound) || dotFileErr != nil:
		return nil, false, cmp.Or(dotFileErr, err)
	}
	sameID, err := asFolder(tx.index.FolderByID(onDisk.ID))
	if err != nil && !errors.Is(err, ErrNotFound) {
		return nil, false, err
	}
	if err == nil {
		if _, err := os.Stat(tx.store.dotFilePath(sameID)); err == nil || sameID.IsGroup() != onDisk.IsGroup() {
			return nil, false, errCopiedFolder
		}
		// The directory was moved.
		folder, err = tx.folder(sameID.ID)
		if err != nil {
			return nil, false, err
		}
		folder.dir, folder.Name, folder.Account = dir, onDisk.Name, onDisk.Account
		return folder, true, nil
	}
	folder, err = tx.track(onDisk)
	return folder, true, err
}

func (tx *Tx) indexFiles(folder *folderChange, hasDotFile bool) error {
	indexed, err := tx.index.Files(folder.ID)
	if err != nil {
		return err
	}
	folder.Count = uint32(len(indexed))
	mismatches := filesByNumber{}
	var strays []string
	err = maildir.Scan(tx.store.Dir(folder.Folder), func(file string) {
		id, entry := parseFile(file)
		switch {
		case id != folder.ID:
			strays = append(strays, file)
		case indexed[entry.Number] == file:
			delete(indexed, entry.Number)
		default:
			mismatches[entry.Number] = append(mismatches[entry.Number], file)
		}
	})
	if err != nil {
		return err
	}
	for number := range indexed {
		mismatches[number] = append(mismatches[number], indexed[number])
	}
	unindexed, err := tx.updateRows(folder, mismatches)
	if err != nil {
		return err
	}
	// Inserting in order of number is faster, because the tables then grow at their ends.
	byNumber := map[string]uint32{}
	for _, file := range unindexed {
		_, entry := parseFile(file)
		byNumber[file] = entry.Number
	}
	slices.SortFunc(unindexed, func(a, b string) int { return cmp.Compare(byNumber[a], byNumber[b]) })
	folder.stamp = "" // a scan can miss a file, so the next Refresh looks again
	// A crash can leave the dot-file a few numbers behind. Any other new number belongs to a stray file.
	err = tx.indexUnderOwnNumbers(folder, unindexed, func(number uint32) bool { return number == folder.Next || !hasDotFile && number > folder.Next })
	if err != nil {
		return err
	}
	return tx.reclaim(folder, strays)
}
