package store

import (
	"bufio"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/steps"
	"echonntp/store/internal/summary"
	"echonntp/store/listing"
)

// Draft is a file that is written but is not yet part of the store. A draft is written before the transaction, so that a slow
// source never holds the write lock.
type Draft struct {
	path        string
	destination string
	folder      uint32
	mode        fs.FileMode
	summary     summary.Summary
	made        int64 // Unix time
	synced      bool
	kept        bool
}

// Stage writes a message for a folder, with LF line ends. Call Discard when done with it.
func (s *Store) Stage(folder Folder, write func(io.Writer) error) (*Draft, error) {
	var meter summary.Meter
	draft, err := s.stage(s.path(folder.dir, "tmp"), folder, func(w io.Writer) error { return write(io.MultiWriter(w, &meter)) })
	if err != nil {
		return nil, err
	}
	draft.summary = meter.Summary()
	if meter.WireSize > math.MaxUint32 {
		draft.Discard()
		return nil, fmt.Errorf("a message of %d bytes is too large to store", meter.Size)
	}
	return draft, nil
}

// StageFile writes any other file, for Place. Call Discard when done with it.
func (s *Store) StageFile(write func(io.Writer) error) (*Draft, error) {
	return s.stage(s.TempDir(), Folder{}, write)
}

// TempDir returns a directory for files in the making, on the root's file system.
func (s *Store) TempDir() string { return s.path("tmp") }

func (s *Store) stage(dir string, folder Folder, write func(io.Writer) error) (*Draft, error) {
	made := time.Now().Unix()
	file, err := s.disk.CreateTemp(dir, folder.mode())
	if err != nil {
		return nil, errs.Cannot(err, "write a draft", "")
	}
	if err := s.writeDraft(file, write); err != nil {
		file.Discard()
		return nil, err
	}
	return &Draft{path: file.Path(), folder: folder.ID, mode: folder.mode(), made: made}, nil
}

// writeDraft returns an error from write unchanged, since that error may be a refusal for a client to read.
func (s *Store) writeDraft(file *disk.File, write func(io.Writer) error) error {
	out := s.writers.Get().(*bufio.Writer)
	defer s.writers.Put(out)
	out.Reset(file)
	if err := write(out); err != nil {
		return err
	}
	if err := out.Flush(); err != nil {
		return errs.Cannot(err, "write a draft", "")
	}
	return errs.Cannot(file.Close(), "write a draft", "")
}

// Open reads a draft back.
func (d *Draft) Open() (*os.File, error) {
	file, err := os.Open(d.path)
	return file, errs.Cannot(err, "read a draft", "")
}

// Destination returns the path that Add or Place chose for the draft.
func (d *Draft) Destination() string { return d.destination }

// Discard removes the draft's file, unless a transaction has taken it.
func (d *Draft) Discard() {
	if !d.kept {
		_ = os.Remove(d.path)
	}
}

// Sync makes drafts durable. Add and Place sync a draft themselves, but calling Sync first keeps the wait outside the write lock,
// and is faster for many drafts.
func (s *Store) Sync(drafts ...*Draft) error {
	byDir := map[string][]string{}
	for _, draft := range drafts {
		if !draft.synced {
			dir := filepath.Dir(draft.path)
			byDir[dir] = append(byDir[dir], draft.path)
		}
	}
	for dir, paths := range byDir {
		if err := s.disk.SyncAll(dir, paths); err != nil {
			return errs.Cannot(err, "sync the drafts in", dir)
		}
	}
	for _, draft := range drafts {
		draft.synced = true
	}
	return nil
}

// Place moves a draft to path, relative to the root, as part of the transaction.
func (tx *Tx) Place(draft *Draft, path string) (err error) {
	defer errs.Wrap(&err, "store", path)
	if err := tx.store.Sync(draft); err != nil {
		return err
	}
	// Sweep may have removed an old draft. After the commit, a missing draft would count as already moved into place.
	if time.Now().Unix()-draft.made > int64(time.Hour/time.Second) && !disk.Exists(draft.path) {
		return fmt.Errorf("%s was removed before it was stored", draft.path)
	}
	if err := tx.checkWritable(filepath.Dir(path), draft.mode); err != nil {
		return err
	}
	tx.steps = append(tx.steps, steps.Step{From: strings.TrimPrefix(draft.path, tx.store.root+"/"), Path: path})
	tx.drafts, draft.destination = append(tx.drafts, draft), tx.store.path(path)
	return nil
}

// Add gives a staged message the next number of its folder. A group refuses,
// with ErrDuplicate, a Message-ID that it has ever had; the transaction can go on.
func (tx *Tx) Add(draft *Draft, arrived time.Time, flags listing.Flags) (_ uint32, err error) {
	defer errs.Wrap(&err, "add a message", "")
	folder, err := tx.folderToExtend(draft.folder)
	if err != nil {
		return 0, err
	}
	if folder.IsGroup() {
		number, err := tx.index.NumberOf(folder.ID, draft.summary.MessageID)
		if err != nil {
			return 0, err
		}
		if number != 0 {
			return number, ErrDuplicate
		}
	}
	entry := listing.Entry{
		Number: folder.Next, Arrived: arrived.Unix(), Size: draft.summary.Size, WireSize: draft.summary.WireSize,
		FileFlags: flags, InNew: flags == 0,
	}
	file := usualFile(folder.ID, entry)
	if err := tx.Place(draft, filepath.Join(folder.dir, file)); err != nil {
		return 0, err
	}
	if err := tx.recordNumber(folder, entry.Number, draft.summary.MessageID); err != nil {
		return 0, err
	}
	return entry.Number, tx.insertMessage(folder, file, draft.summary)
}

// link stages the file of another message without copying it, where the file system allows.
func (s *Store) link(source string, folder Folder, about summary.Summary) (*Draft, error) {
	path, made := disk.TempName(s.path(folder.dir, "tmp")), time.Now().Unix()
	if err := os.Link(source, path); err == nil {
		return &Draft{path: path, folder: folder.ID, mode: folder.mode(), made: made, summary: about}, nil
	}
	return s.stageFile(source, folder)
}

// stageFile stages a copy that has a file of its own, so that an edit in place cannot reach the source.
func (s *Store) stageFile(source string, folder Folder) (*Draft, error) {
	file, err := os.Open(source)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return s.Stage(folder, func(w io.Writer) error {
		_, err := io.Copy(w, file)
		return err
	})
}

// StageAgain stages a draft's message for a private folder too.
func (s *Store) StageAgain(draft *Draft, folder Folder) (_ *Draft, err error) {
	defer errs.Wrap(&err, "copy a message to", folder.Name)
	return s.stageFile(draft.path, folder)
}
