package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"slices"
	"strings"
	"syscall"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/sys/disk"
)

// errCopiedFolder reports a Maildir whose dot-file was copied from another.
var errCopiedFolder = errors.New("its dot-file belongs to another folder")

// buildIndex fills an empty database, or migrates an old one, in one transaction.
// So a kill leaves it as it was.
func (s *Store) buildIndex(db *index) error {
	if _, err := db.db.Exec("PRAGMA journal_mode = WAL"); err != nil {
		return explain(err)
	}
	build := (*Tx).rebuild
	if db.version > 0 {
		build = (*Tx).migrate
	}
	if err := s.transact(db, build); err != nil {
		return err
	}
	db.version = formatVersion
	return nil
}

func (tx *Tx) rebuild() (err error) {
	defer wrap(&err, "rebuild the index", "")
	if s := tx.store; !disk.Exists(s.path(journalName)) && len(s.folderDirs()) > 0 {
		s.warn("the index is rebuilt without a journal, so keywords, members' flags, subscriptions and the gateways' progress may be lost; a backup has them")
	}
	tx.store.blocks.DropAll() // nothing tells any more which of its messages have gone
	if err := tx.store.finishFromFile(); err != nil {
		return err
	}
	if err := tx.script(fmt.Sprintf("%s %s PRAGMA user_version = %d", schema, journalSchema, formatVersion)); err != nil {
		return err
	}
	if err := tx.followJournal(); err != nil {
		return err
	}
	return tx.indexAll()
}

// folderDirs lists the directories that may be folders, relative to the root. Of a
// Maildir and a copy that someone left beside it, the original comes first: its
// dot-file is longer, or else has its name.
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
		if info, err := os.Stat(s.ledgerPath(folder)); err == nil && s.readLedger(&folder, nil) == nil {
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

// isNotAFolder tells a directory to pass over, and for Check to name, from a failure.
func isNotAFolder(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, errBadLedger) || errors.Is(err, errCopiedFolder) || errors.Is(err, syscall.ENOTDIR)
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

// indexFolder makes the index and the dot-file of a Maildir agree with each
// other and with its files. It keeps what either knows.
func (tx *Tx) indexFolder(dir string) (_ Folder, err error) {
	defer wrap(&err, "index", dir)
	folder, ledgerIsSound, err := tx.openLedger(dir)
	if err != nil {
		return Folder{}, err
	}
	var inLedger uint32
	if ledgerIsSound {
		err := tx.store.readLedger(&folder.Folder, func(number uint32, id string) error {
			inLedger = max(inLedger, number)
			return tx.indexNumber(folder, number, id)
		})
		if err != nil {
			return Folder{}, err
		}
	}
	if err := tx.indexFiles(folder, inLedger > 0); err != nil {
		return Folder{}, err
	}
	info, err := os.Stat(tx.store.ledgerPath(folder.Folder))
	if !ledgerIsSound || err != nil || info.Size() != folder.ledger || inLedger+1 != folder.Next {
		if err := tx.restoreLedger(folder); err != nil {
			return Folder{}, err
		}
	}
	if err := tx.stampLedgerIfNew(folder.Folder); err != nil {
		return Folder{}, err
	}
	err = tx.saveFolder(folder)
	return folder.Folder, err
}

// openLedger starts the change of the folder in dir, known from its dot-file or the index.
func (tx *Tx) openLedger(dir string) (folder *folderChange, ledgerIsSound bool, err error) {
	onDisk := folderAt(dir)
	ledgerErr := tx.store.readLedger(&onDisk, nil)
	if ledgerErr != nil && !isNotAFolder(ledgerErr) {
		return nil, false, ledgerErr
	}
	indexed, err := queryFolder(tx, "dir = ?", dir)
	switch {
	case err == nil:
		folder, err = tx.folder(indexed.ID)
		return folder, ledgerErr == nil && onDisk.ID == indexed.ID, err
	case !errors.Is(err, ErrNotFound) || ledgerErr != nil:
		return nil, false, cmp.Or(ledgerErr, err)
	}
	sameID, err := queryFolder(tx, "id = ?", onDisk.ID)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return nil, false, err
	}
	if err == nil {
		if _, err := os.Stat(tx.store.ledgerPath(sameID)); err == nil || sameID.IsGroup() != onDisk.IsGroup() {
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

func (tx *Tx) indexFiles(folder *folderChange, hasLedger bool) error {
	indexed := map[uint32]string{}
	var number uint32
	var file string
	err := each(tx, "SELECT key & 0x7fffffff, file FROM messages WHERE key BETWEEN ? AND ? AND file != ''",
		[]any{messageKey(folder.ID, 0), messageKey(folder.ID, maxNumber)}, []any{&number, &file}, func() { indexed[number] = file })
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
	// In order of number, the tables grow at their ends.
	byNumber := map[string]uint32{}
	for _, file := range unindexed {
		_, entry := parseFile(file)
		byNumber[file] = entry.Number
	}
	slices.SortFunc(unindexed, func(a, b string) int { return cmp.Compare(byNumber[a], byNumber[b]) })
	folder.stamp = "" // a scan can miss a file, so the next Refresh looks again
	// A crash can leave the dot-file a few numbers behind. Any other new number is a stray's.
	err = tx.indexUnderOwnNumbers(folder, unindexed, func(number uint32) bool { return number == folder.Next || !hasLedger && number > folder.Next })
	if err != nil {
		return err
	}
	return tx.reclaim(folder, strays)
}
