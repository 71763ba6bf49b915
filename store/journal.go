package store

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"echonntp/internal/sys/disk"
)

// journalName is the file that holds what no Maildir does: marks and notes. It is a
// header and then records, one to a line. The index has a copy of them, for speed.
const journalName = "journal"

const (
	journalHeader = "echonntp journal %d %d\n" // the format, and how often the file has been rewritten
	// journalEnd follows the records of one commit. Without it the file was cut short.
	journalEnd = "end\n"
	// journalSlack is how far the journal may grow past twice its rewritten size.
	journalSlack = 1 << 20
)

// journalPosition tells the states of the journal apart, and orders them.
type journalPosition struct {
	rewrites, size int64
}

func (p journalPosition) compare(other journalPosition) int {
	return cmp.Or(cmp.Compare(p.rewrites, other.rewrites), cmp.Compare(p.size, other.size))
}

// indexedPosition returns how much of the journal the index has, and its size when it was last rewritten.
func indexedPosition(q querier) (position journalPosition, compactSize int64, err error) {
	_, err = one(q, "SELECT rewrites, size, compact FROM journal", nil, &position.rewrites, &position.size, &compactSize)
	return position, compactSize, err
}

// filePosition returns where the journal is, which is zero if it is missing.
func (s *Store) filePosition() (journalPosition, error) {
	file, err := disk.Open(s.path(journalName))
	if err != nil {
		return journalPosition{}, ignoreMissing(err)
	}
	defer file.Close()
	start := make([]byte, min(file.Size(), 64))
	if _, err := io.ReadFull(file, start); err != nil {
		return journalPosition{}, err
	}
	position, format := journalPosition{size: file.Size()}, 0
	_, _ = fmt.Sscanf(string(start), journalHeader, &format, &position.rewrites) // a damaged header reads as the oldest
	if format > formatVersion {
		return journalPosition{}, newerFormat(file.Name(), format)
	}
	return position, nil
}

func (s *Store) matchesJournal(db *index) bool {
	indexed, _, indexErr := indexedPosition(db)
	onDisk, err := s.filePosition()
	return indexErr == nil && err == nil && indexed == onDisk
}

// followJournal brings whichever of the index and the journal is behind level with the other.
func (tx *Tx) followJournal() error {
	indexed, compactSize, err := indexedPosition(tx)
	if err != nil {
		return err
	}
	onDisk, err := tx.store.filePosition()
	if err != nil {
		return err
	}
	order := onDisk.compare(indexed)
	switch {
	case order > 0:
		// Records from before a rewrite may have been undone in what it dropped.
		return tx.loadJournal(indexed.rewrites > 0 && onDisk.rewrites > indexed.rewrites)
	case order < 0 || onDisk.size == 0:
		return tx.rewriteJournal()
	case onDisk.size > 2*compactSize+journalSlack:
		return ignoreFullDisk(tx.rewriteJournal())
	}
	return nil
}

// loadJournal applies the journal to the index, and then writes it afresh. One that
// has damaged lines is kept as journal.damaged, for Check to name.
func (tx *Tx) loadJournal(fromEmpty bool) error {
	if fromEmpty {
		if err := tx.script("DELETE FROM marks; DELETE FROM notes"); err != nil {
			return err
		}
	}
	path := tx.store.path(journalName)
	damaged, err := readJournal(path, func(r record) error { return r.apply(tx) })
	if err != nil {
		return cannot(err, "load", path)
	}
	if damaged > 0 {
		_ = disk.Copy(path, path+".damaged") // an earlier one stays
	}
	return tx.rewriteJournal()
}

// readJournal visits the records, and counts the lines that are damaged or missing.
func readJournal(path string, visit func(record) error) (damaged int, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	in := bufio.NewReader(file)
	var commit []record
	for {
		line, err := in.ReadString('\n')
		switch {
		case errors.Is(err, io.EOF) && (line != "" || len(commit) > 0):
			line, damaged = journalEnd, damaged+1 // the file was cut short, but its whole records are good
		case errors.Is(err, io.EOF):
			return damaged, nil
		case err != nil:
			return damaged, err
		}
		if line == journalEnd {
			for _, r := range commit {
				if err := visit(r); err != nil {
					return damaged, err
				}
			}
			commit = commit[:0]
		} else if r, ok := parseRecord(line); ok {
			commit = append(commit, r)
		} else if !strings.HasPrefix(line, "echonntp journal ") {
			damaged++
		}
	}
}

// rewriteJournal replaces the journal with what the index has.
func (tx *Tx) rewriteJournal() (err error) {
	defer wrap(&err, "rewrite the journal", "")
	s := tx.store
	indexed, _, err := indexedPosition(tx)
	if err != nil {
		return err
	}
	onDisk, err := s.filePosition()
	if err != nil {
		return err
	}
	rewrites := max(indexed.rewrites, onDisk.rewrites) + 1
	file, err := s.disk.CreateTemp(s.root, disk.Private)
	if err != nil {
		return err
	}
	defer file.Discard()
	out := bufio.NewWriter(file) // it keeps the first error for Flush
	size, _ := fmt.Fprintf(out, journalHeader, formatVersion, rewrites)
	count := 0
	err = eachRecord(tx, func(r record) {
		line := r.String()
		// Ends now and then keep a reader's memory small.
		count++
		if count%1000 == 0 {
			line += journalEnd
		}
		size += len(line)
		_, _ = out.WriteString(line)
	})
	if err != nil {
		return err
	}
	_, _ = out.WriteString(journalEnd)
	if err := out.Flush(); err != nil {
		return err
	}
	if err := s.disk.Install(file, s.path(journalName)); err != nil {
		return err
	}
	return tx.exec("UPDATE journal SET rewrites = ?1, size = ?2, compact = ?2", rewrites, size+len(journalEnd))
}

// record changes the index now, and the journal with the commit.
func (tx *Tx) record(r record) error {
	tx.journal = append(tx.journal, r.String()...)
	return r.apply(tx)
}

// saveJournal adds the step that appends the transaction's records.
func (tx *Tx) saveJournal() error {
	if len(tx.journal) == 0 {
		return nil
	}
	position, _, err := indexedPosition(tx)
	if err != nil {
		return err
	}
	if err := tx.checkWritable(journalName, disk.Private); err != nil {
		return err
	}
	text := string(tx.journal) + journalEnd
	tx.steps = append(tx.steps, step{Path: journalName, Text: text, Offset: position.size})
	return tx.exec("UPDATE journal SET size = size + ?", len(text))
}

func (tx *Tx) checkJournal(report func(Finding)) error {
	path := tx.store.path(journalName)
	if disk.Exists(path + ".damaged") {
		report(Finding{"the journal had damaged lines when the index was rebuilt, so some flags or notes may be lost", "delete " + path + ".damaged"})
	}
	damaged, err := readJournal(path, func(record) error { return nil })
	if damaged > 0 {
		report(Finding{fmt.Sprintf("%s has %d damaged lines", path, damaged), cureReindex})
	}
	return err
}
