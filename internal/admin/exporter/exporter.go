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
	Disk     disk.Disk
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
	disk.Sweep(filepath.Dir(path))
	file, err := j.Disk.CreateTemp(filepath.Dir(path), disk.Shared)
	if err != nil {
		return Summary{}, errCannotWrite(path, err)
	}
	defer file.Discard()
	if _, err := j.Mbox(ctx, file); err != nil {
		return Summary{}, err
	}
	return j.summary, j.Disk.Install(file, path)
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
