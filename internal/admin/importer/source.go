package importer

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/envelope"
	"echonntp/internal/sys/disk"
)

// messageFile is what the prototype's tree calls the message file.
const messageFile = "index.gmi"

// source is an envelope file, or a message's directory in the prototype's tree.
type source struct {
	path          string
	isTree        bool
	msgid, parent string
	date          int64
}

// collect adds the sources at or below a path.
func (j *job) collect(path string) {
	info, err := os.Stat(path)
	if err != nil {
		j.refuse(path, err)
		return
	}
	var entries []fs.DirEntry
	if info.IsDir() {
		entries, err = os.ReadDir(path)
	}
	has := func(test func(name string) bool) bool {
		return slices.ContainsFunc(entries, func(entry fs.DirEntry) bool { return test(entry.Name()) })
	}
	isGroup := func(name string) bool { return strings.HasSuffix(name, ".group") }
	switch {
	case err != nil:
		j.refuse(path, err)
	case info.Mode().IsRegular():
		j.sources = append(j.sources, source{path: path})
	case !info.IsDir():
		j.refuse(path, errors.New("it is not a plain file"))
	case envelope.IsMsgID(filepath.Base(path)) && has(func(name string) bool { return name == messageFile }):
		j.sources = append(j.sources, source{path: path, isTree: true})
	default:
		// The prototype's tree also holds its generated indexes, and may be our own root as well.
		treeTop, treeGroup := has(isGroup), isGroup(filepath.Clean(path))
		for _, entry := range entries {
			name := entry.Name()
			if strings.HasPrefix(name, ".") || strings.HasSuffix(name, ".reason") || treeTop && !isGroup(name) || treeGroup && !entry.IsDir() {
				continue
			}
			j.collectEntry(filepath.Join(path, name), entry)
		}
	}
}

func (j *job) collectEntry(path string, entry fs.DirEntry) {
	if entry.Type().IsRegular() {
		j.sources = append(j.sources, source{path: path})
		return
	}
	target, err := os.Stat(path)
	if !entry.IsDir() && err == nil && target.IsDir() {
		j.refuse(path, errors.New("it is a link to a directory; name that directory itself"))
		return
	}
	j.collect(path)
}

// read calls use with the source as an envelope.
func (s source) read(use func(io.Reader) error) error {
	if s.isTree {
		return s.readTree(use)
	}
	file, err := disk.Open(s.path)
	if err != nil {
		return err
	}
	defer file.Close()
	return use(file)
}

// readTree packs a directory as the prototype does, with its files sorted by name.
func (s source) readTree(use func(io.Reader) error) error {
	entries, err := os.ReadDir(s.path)
	if err != nil {
		return err
	}
	packedName := func(entry fs.DirEntry) string {
		if entry.Name() == messageFile {
			return envelope.MessageName
		}
		return entry.Name()
	}
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(packedName(a), packedName(b)) })
	index := "ECHO 1.0\n"
	contents := []io.Reader{nil}
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil || !info.Mode().IsRegular() || strings.Contains(entry.Name(), "\n") {
			return fmt.Errorf("%q in it cannot be an attachment; move that away", entry.Name())
		}
		file, err := os.Open(filepath.Join(s.path, entry.Name()))
		if err != nil {
			return err
		}
		defer file.Close()
		index += fmt.Sprintf("%d %s\n", info.Size(), packedName(entry))
		contents = append(contents, io.LimitReader(file, info.Size()))
	}
	contents[0] = strings.NewReader(index + "end\n")
	return use(io.MultiReader(contents...))
}
