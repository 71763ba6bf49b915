// Package gemini exports a node's groups as a tree of gemtext files.
package gemini

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/reading"
	"echonntp/internal/node/search"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
	"echonntp/store/listing"
)

const (
	indexFile = "index.gmi"
	// marker tells a directory that is ours to overwrite from someone's own capsule.
	marker = ".echonntp-export"
	// allSynced is the marker's content once every page is known to be whole. Earlier releases synced no page, and left the marker empty.
	allSynced = "synced\n"
	// A web or Gemini server runs as another user.
	fileMode fs.FileMode = 0o644
	dirMode  fs.FileMode = 0o755
)

// Summary is what an export changed.
type Summary struct {
	Written, Removed, Indexes int
	Failures                  []error // messages that could not be read
}

type exporter struct {
	Summary
	disk        disk.Disk
	reader      *reading.Reader
	trustsPages bool // a page that exists is whole
}

// Export makes the tree in dir that of some groups, and writes only what has changed.
func Export(ctx context.Context, d disk.Disk, reader *reading.Reader, groups []store.Folder, dir string, progress func(done, total int)) (Summary, error) {
	release, err := d.ClaimDir(dir, fileMode)
	if err != nil {
		return Summary{}, err
	}
	defer release()
	e := &exporter{disk: d, reader: reader}
	if err := e.readMarker(dir); err != nil {
		return Summary{}, err
	}
	disk.SweepAll(dir)
	index := []byte("# Echomail\n\n")
	for i, group := range groups {
		progress(i, len(groups))
		count, err := e.exportGroup(ctx, group, filepath.Join(dir, group.Name))
		if err != nil {
			return e.Summary, err
		}
		index = fmt.Appendf(index, "=> %s/%s %s (%d)\n", group.Name, indexFile, title(group), count)
	}
	if err := cmp.Or(e.writeIndex(dir, index), e.pruneGroups(dir, groups), d.Sync(dir)); err != nil || e.trustsPages {
		return e.Summary, err
	}
	return e.Summary, d.WriteFile(filepath.Join(dir, marker), []byte(allSynced), fileMode)
}

// readMarker makes sure that dir is ours, and marks an empty directory as ours.
func (e *exporter) readMarker(dir string) error {
	path := filepath.Join(dir, marker)
	content, err := os.ReadFile(path)
	if !errors.Is(err, fs.ErrNotExist) {
		e.trustsPages = string(content) == allSynced
		return err
	}
	entries, _ := os.ReadDir(dir)
	if slices.ContainsFunc(entries, func(entry fs.DirEntry) bool { return !disk.IsTemp(entry.Name()) }) {
		return fault.Input.Errorf("%s has files that are not from an export; choose a new or empty directory", dir)
	}
	e.trustsPages = true
	return e.disk.WriteFile(path, []byte(allSynced), fileMode)
}

// pruneGroups removes the groups that were removed or are no longer chosen, which must not stay public.
func (e *exporter) pruneGroups(dir string, groups []store.Folder) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		index, _ := os.ReadFile(filepath.Join(path, indexFile)) // without one it is not ours
		if bytes.Contains(index, []byte(backLink)) && !slices.Contains(reading.NamesOf(groups), entry.Name()) {
			err = cmp.Or(err, e.prune(path, nil), os.Remove(filepath.Join(path, indexFile)))
			_ = os.Remove(path) // fails if someone has put other files there
		}
	}
	return err
}

func title(group store.Folder) string { return mailtext.OneLine(group.Area + ": " + group.Group) }

func (e *exporter) exportGroup(ctx context.Context, group store.Folder, dir string) (int, error) {
	list, err := e.reader.Shelf.List(group, store.Viewer{})
	if err != nil {
		return 0, err
	}
	if err := os.MkdirAll(dir, dirMode); err != nil {
		return 0, err
	}
	disk.SweepAll(dir)
	defer disk.SweepAll(dir)
	pages := &disk.Batch{Disk: e.disk, Dir: dir}
	overviews := e.reader.Shelf.Overviews(group, list)
	defer overviews.Close()
	posts := make([]search.Headline, list.Len())
	current := map[string]bool{}
	for position, entry := range list.All() {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		line, err := overviews.Get(entry)
		if errors.Is(err, store.ErrNotFound) {
			continue
		} else if err != nil {
			return 0, err
		}
		post := search.HeadlineOf(group, line)
		exported, err := e.exportMessage(group, entry, pages, post.MsgID)
		if err != nil {
			return 0, err
		}
		if exported {
			posts[position], current[post.MsgID] = post, true
		}
	}
	if err := pages.Flush(); err != nil {
		return 0, err
	}
	threads := search.In(e.reader).Threads(group, list, func(int, listing.Entry, int64) {})
	if err := e.writeIndex(dir, threadIndex(title(group), posts, threads)); err != nil {
		return 0, err
	}
	return len(current), e.prune(dir, current)
}

// prune removes the messages that the node no longer has.
func (e *exporter) prune(dir string, current map[string]bool) error {
	disk.SweepAll(dir)
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if envelope.IsMsgID(entry.Name()) && !current[entry.Name()] {
			err = errors.Join(err, os.RemoveAll(filepath.Join(dir, entry.Name())))
			e.Removed++
		}
	}
	return cmp.Or(err, e.disk.Sync(dir))
}

func (e *exporter) writeIndex(dir string, content []byte) error {
	path := filepath.Join(dir, indexFile)
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, content) {
		return nil
	}
	e.Indexes++
	return e.disk.WriteFile(path, content, fileMode)
}
