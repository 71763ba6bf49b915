// Package gemini exports a node's groups as a tree of gemtext files.
package gemini

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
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
	node *node.Node
}

// Export brings the tree in dir up to date, and writes only what has changed.
func Export(ctx context.Context, n *node.Node, dir string) (Summary, error) {
	e := &exporter{node: n}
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
	groups, err := n.FreshGroups()
	if err != nil {
		return Summary{}, err
	}
	index := []byte("# Echomail\n\n")
	for _, group := range groups {
		count, err := e.exportGroup(ctx, group, filepath.Join(dir, group.Name))
		if err != nil {
			return e.Summary, err
		}
		index = fmt.Appendf(index, "=> %s/%s %s (%d)\n", group.Name, indexFile, title(group), count)
	}
	err = e.writeIndex(dir, index)
	return e.Summary, err
}

func title(group store.Folder) string { return mailtext.OneLine(group.Area + ": " + group.Group) }

func (e *exporter) exportGroup(ctx context.Context, group store.Folder, dir string) (int, error) {
	list, err := e.node.Store.List(group, store.Viewer{})
	if err != nil {
		return 0, err
	}
	if err := os.MkdirAll(dir, dirMode); err != nil {
		return 0, err
	}
	overviews := e.node.Store.Overviews(group, list)
	defer overviews.Close()
	var posts []*post
	current := map[string]bool{}
	for _, entry := range list.All() {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		line, err := overviews.Get(entry)
		if errors.Is(err, store.ErrNotFound) {
			continue
		} else if err != nil {
			return 0, err
		}
		p := newPost(store.ParseOverview(line))
		exported, err := e.exportMessage(group, entry, dir, p.msgid)
		if err != nil {
			return 0, err
		}
		if exported {
			posts, current[p.msgid] = append(posts, p), true
		}
	}
	if err := e.writeIndex(dir, threadIndex(title(group), posts)); err != nil {
		return 0, err
	}
	return len(posts), e.prune(dir, current)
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
	return e.node.Disk.WriteFile(path, content, fileMode)
}
