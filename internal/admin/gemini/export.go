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
	reader *reading.Reader
}

// Export makes the tree in dir that of some groups, and writes only what has changed.
func Export(ctx context.Context, reader *reading.Reader, groups []store.Folder, dir string, progress func(done, total int)) (Summary, error) {
	e := &exporter{reader: reader}
	if !disk.Exists(filepath.Join(dir, marker)) {
		if entries, _ := os.ReadDir(dir); len(entries) > 0 {
			return Summary{}, fault.Input.Errorf("%s has files that are not from an export; choose a new or empty directory", dir)
		}
		if err := os.MkdirAll(dir, dirMode); err != nil {
			return Summary{}, err
		}
		if err := os.WriteFile(filepath.Join(dir, marker), nil, fileMode); err != nil {
			return Summary{}, err
		}
	}
	index := []byte("# Echomail\n\n")
	for i, group := range groups {
		progress(i, len(groups))
		count, err := e.exportGroup(ctx, group, filepath.Join(dir, group.Name))
		if err != nil {
			return e.Summary, err
		}
		index = fmt.Appendf(index, "=> %s/%s %s (%d)\n", group.Name, indexFile, title(group), count)
	}
	err := cmp.Or(e.writeIndex(dir, index), e.pruneGroups(dir, groups))
	return e.Summary, err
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
		exported, err := e.exportMessage(group, entry, dir, post.MsgID)
		if err != nil {
			return 0, err
		}
		if exported {
			posts[position], current[post.MsgID] = post, true
		}
	}
	threads := search.In(e.reader).Threads(group, list, func(int, listing.Entry, int64) {})
	if err := e.writeIndex(dir, threadIndex(title(group), posts, threads)); err != nil {
		return 0, err
	}
	return len(current), e.prune(dir, current)
}

// prune removes the messages that the node no longer has.
func (e *exporter) prune(dir string, current map[string]bool) error {
	disk.Sweep(dir)
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if envelope.IsMsgID(entry.Name()) && !current[entry.Name()] {
			err = errors.Join(err, os.RemoveAll(filepath.Join(dir, entry.Name())))
			e.Removed++
		}
	}
	return err
}

func (e *exporter) writeIndex(dir string, content []byte) error {
	path := filepath.Join(dir, indexFile)
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, content) {
		return nil
	}
	e.Indexes++
	return disk.Disk{}.WriteFile(path, content, fileMode)
}
