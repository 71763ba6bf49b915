package exporter

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/disk"
	"echonntp/store"
	"echonntp/store/listing"
)

const forOtherMachines = 0o644

// Envelopes writes DIR/NEWSGROUP/MSGID.echo for each message that is not there yet, or is not whole. It deletes the envelopes
// of the messages that the owner has removed, but keeps what has only expired.
func (j *Job) Envelopes(ctx context.Context, dir string) (Summary, error) {
	release, err := j.Disk.ClaimDir(dir, forOtherMachines)
	if err != nil {
		return Summary{}, errCannotWrite(dir, err)
	}
	defer release()
	batches := map[string]*disk.Batch{} // by newsgroup
	for _, group := range j.Groups {
		batches[group.Name] = &disk.Batch{Disk: j.Disk, Dir: filepath.Join(dir, group.Name)}
		disk.SweepAll(batches[group.Name].Dir)
	}
	err = j.each(ctx, func(group store.Folder, _ listing.Entry, mail *io.SectionReader) error {
		stored, err := convert.Restore(mail, mail.Size())
		if err != nil {
			return err
		}
		return errCannotWrite(dir, j.writeEnvelope(batches[group.Name], stored))
	})
	for _, group := range j.Groups {
		batch := batches[group.Name]
		err = cmp.Or(err, j.deleteUnwanted(batch.Dir), batch.Flush())
	}
	j.summary.Others = j.othersIn(dir)
	if err != nil {
		return j.summary, err
	}
	return j.summary, j.Disk.Sync(dir)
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

func (j *Job) writeEnvelope(batch *disk.Batch, stored *convert.Stored) error {
	name := stored.Message.ID + ".echo"
	if whole, err := isWhole(filepath.Join(batch.Dir, name), stored); whole || err != nil {
		return err
	}
	file, err := j.Disk.CreateTemp(batch.Dir, forOtherMachines)
	if err != nil {
		return err
	}
	if err := cmp.Or(stored.WriteEnvelope(file), file.Close()); err != nil {
		file.Discard()
		return err
	}
	j.summary.Written++
	return batch.Add(file.Path(), name)
}

// isWhole reports whether a file holds a message's envelope. A stick that was pulled out may have left the file empty or short.
func isWhole(path string, stored *convert.Stored) (bool, error) {
	file, err := os.Open(path)
	if err != nil {
		return false, nil // the file is written again
	}
	defer file.Close()
	got, want := sha256.New(), sha256.New()
	_, readErr := io.Copy(got, file)
	err = stored.WriteEnvelope(want)
	return readErr == nil && bytes.Equal(got.Sum(nil), want.Sum(nil)), err
}

// deleteUnwanted deletes the envelopes of removed messages, and the empty files that can no longer be written again.
func (j *Job) deleteUnwanted(dir string) error {
	removed, err := j.Reader.RemovedMsgIDs()
	entries, _ := os.ReadDir(dir) // it is missing if nothing was written
	for _, entry := range entries {
		msgid, isEnvelope := strings.CutSuffix(entry.Name(), ".echo")
		if !isEnvelope || !envelope.IsMsgID(msgid) {
			continue
		}
		path := filepath.Join(dir, entry.Name())
		if removed[msgid] {
			err = cmp.Or(err, j.Disk.Remove(path))
			j.summary.Removed++
		} else if info, statErr := entry.Info(); statErr == nil && info.Size() == 0 {
			err = cmp.Or(err, j.Disk.Remove(path))
		}
	}
	return err
}
