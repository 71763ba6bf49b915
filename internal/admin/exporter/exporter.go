// Package exporter writes groups as an mbox or as envelope files, both of which import takes back.
package exporter

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"echonntp/convert"
	"echonntp/internal/mail/mbox"
	"echonntp/internal/mail/mimepart"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
	"echonntp/store/listing"
)

// Summary is what an export wrote.
type Summary struct {
	Written, Removed int
	Failures         []error  // messages that could not be read
	Others           []string // directories that hold envelopes, and are of no group of this export
}

// Job is an export of some groups.
type Job struct {
	Reader   *reading.Reader
	Groups   []store.Folder
	Progress func(done, total int)

	summary Summary
}

// each calls write with every message. One that is damaged does not hide the rest.
func (j *Job) each(ctx context.Context, write func(store.Folder, listing.Entry, *io.SectionReader) error) error {
	done, total := 0, 0
	for _, group := range j.Groups {
		total += int(group.Count)
	}
	for _, group := range j.Groups {
		list, err := j.Reader.Shelf.List(group, store.Viewer{})
		if err != nil {
			return err
		}
		for _, entry := range list.All() {
			err := j.Reader.WithEntry(group, entry, func(mail *io.SectionReader) error { return write(group, entry, mail) })
			switch {
			case errors.Is(err, store.ErrDamaged), errors.Is(err, convert.ErrDamaged):
				j.summary.Failures = append(j.summary.Failures, fmt.Errorf("message %d of %s: %w", entry.Number, group.Name, err))
			case err != nil && !errors.Is(err, store.ErrNotFound), ctx.Err() != nil:
				return cmp.Or(ctx.Err(), err)
			}
			done++
			j.Progress(done, max(done, total))
		}
	}
	return nil
}

// Mbox writes an mboxrd to a stream.
func (j *Job) Mbox(ctx context.Context, w io.Writer) (Summary, error) {
	out := bufio.NewWriterSize(w, 64<<10)
	err := j.each(ctx, func(group store.Folder, entry listing.Entry, mail *io.SectionReader) error {
		if err := reading.Verify(group, mail); err != nil {
			return fmt.Errorf("%w: %s", store.ErrDamaged, err.Error())
		}
		j.summary.Written++
		return mbox.Write(out, mail, time.Unix(entry.Arrived, 0))
	})
	return j.summary, cmp.Or(err, out.Flush())
}

// MboxFile writes an mboxrd whole or not at all. It replaces only an earlier export.
func (j *Job) MboxFile(ctx context.Context, path string) (Summary, error) {
	if info, err := os.Stat(path); err == nil && info.Mode()&(fs.ModeNamedPipe|fs.ModeCharDevice) != 0 {
		stream, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return Summary{}, err
		}
		defer stream.Close()
		return j.Mbox(ctx, stream)
	}
	if err := checkIsOurs(path); err != nil {
		return Summary{}, err
	}
	var d disk.Disk
	file, err := d.CreateTemp(filepath.Dir(path), disk.Shared)
	if err != nil {
		return Summary{}, errCannotWrite(path, err)
	}
	defer file.Discard()
	if _, err := j.Mbox(ctx, file); err != nil {
		return Summary{}, err
	}
	return j.summary, d.Install(file, path)
}

func errCannotWrite(path string, cause error) error {
	if errors.Is(cause, fs.ErrPermission) || errors.Is(cause, syscall.ENOTDIR) {
		return fault.Input.Errorf("cannot write to %s (%s); choose a directory that this user may write to", path, cause.Error())
	}
	return cause
}

// checkIsOurs keeps an export from replacing someone's own mail.
func checkIsOurs(path string) error {
	file, err := disk.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return errCannotWrite(path, err)
	}
	defer file.Close()
	start := make([]byte, min(file.Size(), 1000))
	_, err = io.ReadFull(file, start)
	errForeign := fault.Input.Errorf("%s exists, and is not just an earlier export; choose a new file", path)
	if err != nil || len(start) > 0 && !mbox.Starts(start) {
		return errForeign
	}
	return mbox.Scan(io.NewSectionReader(file, 0, file.Size()), func(span mbox.Span) error {
		if header, _ := mimepart.ReadHeader(io.NewSectionReader(file, span.Offset, span.Size)); !convert.IsStored(header) {
			return errForeign
		}
		return nil
	})
}

// Envelopes writes DIR/NEWSGROUP/MSGID.echo for each message that is not there yet. It deletes those
// of the messages that the owner has removed, but keeps what has only expired.
func (j *Job) Envelopes(ctx context.Context, dir string) (Summary, error) {
	var d disk.Disk
	files := map[string][]string{} // by newsgroup
	err := j.each(ctx, func(group store.Folder, _ listing.Entry, mail *io.SectionReader) error {
		stored, err := convert.Restore(mail, mail.Size())
		if err != nil {
			return err
		}
		path := filepath.Join(dir, group.Name, stored.Message.ID+".echo")
		if _, err := os.Stat(path); err != nil {
			if err := writeEnvelope(path, stored); err != nil {
				return errCannotWrite(dir, err)
			}
			files[group.Name] = append(files[group.Name], path)
			j.summary.Written++
		}
		return nil
	})
	for _, group := range j.Groups {
		err = cmp.Or(err, j.deleteRemoved(filepath.Join(dir, group.Name)))
	}
	j.summary.Others = j.othersIn(dir)
	for name, paths := range files { // the directory may be on a disk that is about to be unplugged
		err = cmp.Or(err, d.SyncAll(filepath.Join(dir, name), paths))
	}
	return j.summary, err
}

// othersIn only names them, since they may be the last copy, or another node's export.
func (j *Job) othersIn(dir string) (others []string) {
	entries, _ := os.ReadDir(dir) // it is missing if nothing was written
	chosen := reading.NamesOf(j.Groups)
	for _, entry := range entries {
		if !entry.IsDir() || slices.Contains(chosen, entry.Name()) {
			continue
		}
		path := filepath.Join(dir, entry.Name())
		if envelopes, _ := fs.Glob(os.DirFS(path), "*.echo"); len(envelopes) > 0 {
			others = append(others, path)
		}
	}
	return others
}

func writeEnvelope(path string, stored *convert.Stored) error {
	const forOtherMachines = 0o644
	var d disk.Disk
	file, err := d.CreateTemp(filepath.Dir(path), forOtherMachines)
	if err != nil {
		return err
	}
	defer file.Discard()
	if err := stored.WriteEnvelope(file); err != nil {
		return err
	}
	return d.Rename(file.Path(), path)
}

func (j *Job) deleteRemoved(dir string) error {
	removed, err := j.Reader.RemovedMsgIDs()
	for msgid := range removed {
		if os.Remove(filepath.Join(dir, msgid+".echo")) == nil {
			j.summary.Removed++
		}
	}
	return err
}
