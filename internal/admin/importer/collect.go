package importer

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"echonntp/envelope"
	"echonntp/internal/mail/maildir"
	"echonntp/internal/mail/mbox"
)

// messageFile is what the prototype's tree calls the message file.
const messageFile = "index.gmi"

// file is a file to read, or a message's directory in the prototype's tree.
type file struct {
	path      string
	given     string // the user's path, at or above it
	isTree    bool
	isSingle  bool // it is in a Maildir or a news spool, so it is no mbox
	isRecoded bool // its encoding or line ends were changed for reading
	wasWide   bool // it is in UTF-16 or UTF-32, and is read as UTF-8
	format    mbox.Format
	unpacked  *io.SectionReader // its content in the job's spool, if it cannot be read in place
}

// holdsSeveral reports whether the file is to be split, given its first bytes.
func (f *file) holdsSeveral(start []byte) bool { return !f.isSingle && mbox.Detect(start) != mbox.None }

// directory is the entries of one.
type directory []fs.DirEntry

func (d directory) has(test func(fs.DirEntry) bool) bool { return slices.ContainsFunc(d, test) }

func (d directory) hasName(name string) bool {
	return d.has(func(entry fs.DirEntry) bool { return entry.Name() == name })
}

func (d directory) isMaildir() bool { return d.hasName("cur") && d.hasName("new") }

func (d directory) isNewsSpool() bool {
	return d.has(func(entry fs.DirEntry) bool { return !entry.IsDir() && strings.Trim(entry.Name(), "0123456789") == "" })
}

// describe says what a path with ordinary mail is.
func describe(path string) string {
	entries, err := os.ReadDir(path)
	switch {
	case err != nil:
		return "an mbox or a single file"
	case directory(entries).isMaildir():
		return "a Maildir"
	case directory(entries).isNewsSpool():
		return "a news spool"
	}
	return "a directory"
}

// collect adds the files at or below a path.
func (j *job) collect(path, given string) {
	info, err := os.Stat(path)
	var entries directory
	if err == nil && info.IsDir() {
		entries, err = os.ReadDir(path)
	}
	switch {
	case err != nil:
		j.refuse(path, err)
	case info.Mode().IsRegular():
		j.files = append(j.files, &file{path: path, given: given})
	case !info.IsDir():
		j.refuse(path, errors.New("it is not a plain file"))
	default:
		j.collectDir(path, given, entries)
	}
}

func (j *job) collectDir(path, given string, entries directory) {
	// The prototype's tree also holds its generated indexes, and may be our own root as well.
	isTreeTop := entries.has(func(entry fs.DirEntry) bool { return strings.HasSuffix(entry.Name(), ".group") })
	isTreeGroup := strings.HasSuffix(filepath.Clean(path), ".group")
	switch {
	case envelope.IsMsgID(filepath.Base(path)) && entries.hasName(messageFile):
		j.files = append(j.files, &file{path: path, given: given, isTree: true})
		return
	case !isTreeTop && entries.hasName("config.toml") && entries.hasName("groups"): // a root, whose users' mail is private
		j.collect(filepath.Join(path, "groups"), given)
		return
	case entries.isMaildir():
		err := maildir.Scan(path, func(name string) {
			j.files = append(j.files, &file{path: filepath.Join(path, name), given: given, isSingle: true})
		})
		if err != nil {
			j.refuse(path, err)
		}
		return
	}
	isSpool := j.Group != nil && entries.isNewsSpool()
	for _, entry := range entries {
		name, inside := entry.Name(), filepath.Join(path, entry.Name())
		switch {
		case strings.HasPrefix(name, "."), strings.HasSuffix(name, ".reason"):
		case isTreeTop && !strings.HasSuffix(name, ".group"), isTreeGroup && !entry.IsDir():
		case entry.Type().IsRegular():
			j.files = append(j.files, &file{path: inside, given: given})
		case isSpool && entry.IsDir():
			j.Warnings = append(j.Warnings, Remark{Path: inside, Kind: "other newsgroup", Reason: "it is another newsgroup's directory, and was left out"})
		case !entry.IsDir() && isDir(inside):
			j.refuse(inside, errors.New("it is a link to a directory; name that directory itself"))
		default:
			j.collect(inside, given)
		}
	}
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
