package store

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"echonntp/internal/mail/maildir"
)

// ledgerName is a folder's dot-file. Its first line holds the folder's facts.
// Each further line is a number that was given out and, in a group, the
// Message-ID that got it. So numbers and history outlive files and index alike.
const ledgerName = ".echonntp"

var errBadLedger = errors.New("its first line is not what echonntp wrote")

type facts struct {
	Format  int    `json:"format"`
	ID      uint32 `json:"uidvalidity"`
	Created int64  `json:"created"`
	Name    string `json:"name"`
	Area    string `json:"area,omitempty"`
	Group   string `json:"group,omitempty"`
	Title   string `json:"folder,omitempty"`
}

func (s *Store) ledgerPath(folder Folder) string { return s.path(folder.dir, ledgerName) }

func appendLedgerLine(lines []byte, number uint32, id string) []byte {
	lines = strconv.AppendUint(lines, uint64(number), 10)
	if id != "" {
		lines = append(append(lines, ' '), id...)
	}
	return append(lines, '\n')
}

func (s *Store) writeLedger(folder Folder, lines []byte) (size int64, err error) {
	first, err := json.Marshal(facts{ledgerFormat, folder.ID, folder.Created.Unix(), folder.Name, folder.Area, folder.Group, folder.Title})
	if err != nil {
		return 0, err
	}
	content := append(append(first, '\n'), lines...)
	return int64(len(content)), s.disk.WriteFile(s.ledgerPath(folder), content, folder.mode())
}

// readLedger fills in a folder's facts, and calls visit for each whole line after them.
func (s *Store) readLedger(folder *Folder, visit func(number uint32, id string) error) error {
	file, err := os.Open(s.ledgerPath(*folder))
	if err != nil {
		return err
	}
	defer file.Close()
	in := bufio.NewReader(file)
	first, err := in.ReadBytes('\n')
	var known facts
	if err != nil || json.Unmarshal(first, &known) != nil || known.Format <= ledgerFormat && known.ID == 0 {
		return fmt.Errorf("%s: %w", file.Name(), errBadLedger)
	}
	if known.Format > ledgerFormat {
		return newerFormat(file.Name(), known.Format)
	}
	folder.ID, folder.Created, folder.ledger = known.ID, time.Unix(known.Created, 0), int64(len(first))
	folder.firstName = known.Name
	if folder.IsGroup() {
		folder.Area, folder.Group, folder.Title = known.Area, known.Group, known.Title
	}
	for visit != nil {
		line, err := in.ReadString('\n')
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		folder.ledger += int64(len(line))
		digits, id, _ := strings.Cut(strings.TrimSpace(line), " ")
		if number, err := strconv.ParseUint(digits, 10, numberBits); err == nil {
			if err := visit(uint32(number), id); err != nil {
				return err
			}
		}
	}
	return nil
}

// folderToExtend returns a folder whose next number is safe to give out.
func (tx *Tx) folderToExtend(id uint32) (*folderChange, error) {
	folder, err := tx.folder(id)
	if err != nil {
		return nil, err
	}
	if !folder.ledgerChecked {
		// The two differ after a restore of an older state.db, or the loss of the dot-file.
		if info, err := os.Stat(tx.store.ledgerPath(folder.Folder)); err != nil || info.Size() != folder.ledger {
			if _, err := tx.indexFolder(folder.dir); err != nil {
				return nil, err
			}
			folder = tx.folders[id]
		}
		if err := tx.checkWritable(folder.dir+"/"+ledgerName, folder.mode()); err != nil {
			return nil, err
		}
		if err := tx.skipIfRestored(folder); err != nil {
			return nil, err
		}
		folder.ledgerChecked = true
	}
	if folder.Next > maxNumber {
		return nil, fmt.Errorf("%s has used up its %d message numbers", folder.Name, maxNumber)
	}
	return folder, nil
}

// recordNumber records for good that a number is used, and by which Message-ID.
func (tx *Tx) recordNumber(folder *folderChange, number uint32, id string) error {
	if !folder.IsGroup() {
		id = ""
	}
	folder.ledgerLines = appendLedgerLine(folder.ledgerLines, number, id)
	return tx.indexNumber(folder, number, id)
}

func (tx *Tx) indexNumber(folder *folderChange, number uint32, id string) error {
	folder.Next = max(folder.Next, number+1)
	if id == "" {
		return nil
	}
	return tx.exec("INSERT OR IGNORE INTO history VALUES (?, ?)", id, messageKey(folder.ID, number))
}

// restoreLedger writes the dot-file anew from the index.
func (tx *Tx) restoreLedger(folder *folderChange) error {
	var lines []byte
	var number uint32
	var id string
	err := each(tx, "SELECT key & 0x7fffffff, id FROM history WHERE key >> 31 = ? ORDER BY key", []any{folder.ID}, []any{&number, &id},
		func() { lines = appendLedgerLine(lines, number, id) })
	if err != nil {
		return err
	}
	if number+1 < folder.Next {
		lines = appendLedgerLine(lines, folder.Next-1, "")
	}
	if err := maildir.Make(tx.store.disk, tx.store.Dir(folder.Folder), folder.mode()); err != nil {
		return err
	}
	known, err := tx.ledgerStamp(folder.Folder)
	if err != nil {
		return err
	}
	restored := known.isCopy(tx.store.ledgerPath(folder.Folder))
	folder.ledgerLines = nil
	folder.ledger, err = tx.store.writeLedger(folder.Folder, lines)
	if err != nil || restored { // then it must still pass for a copy
		return err
	}
	return tx.stampLedger(folder.Folder)
}
