// Package journal reads and writes the file that holds what no Maildir does: marks and notes.
// The file is a header and then records, one to a line. The index has a copy of the records, for speed.
package journal

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
)

const (
	// Name is the journal's name within the root.
	Name = "journal"
	// Format is the version of the root's format, which the journal and the index both carry.
	Format = 2
	// End follows the records of one commit. A journal without a last End was cut short.
	End = "end\n"
	// Slack is how far the journal may grow past twice its rewritten size.
	Slack = 1 << 20

	header = "echonntp journal %d %d\n" // the format, and how often the file has been rewritten
	// recordsPerEnd keeps a reader's memory small, since a reader holds the records until their End.
	recordsPerEnd = 1000
)

// Position tells the states of the journal apart.
type Position struct {
	Rewrites, Size int64
}

// Compare orders positions from older to newer.
func (p Position) Compare(other Position) int {
	return cmp.Or(cmp.Compare(p.Rewrites, other.Rewrites), cmp.Compare(p.Size, other.Size))
}

// File is the journal of one root.
type File struct {
	Path string
	Disk disk.Disk
}

// Position returns the journal's present state, which is zero if the file is missing.
func (f File) Position() (Position, error) {
	file, err := disk.Open(f.Path)
	if err != nil {
		return Position{}, errs.IgnoreMissing(err)
	}
	defer file.Close()
	start := make([]byte, min(file.Size(), 64))
	if _, err := io.ReadFull(file, start); err != nil {
		return Position{}, err
	}
	position, format := Position{Size: file.Size()}, 0
	_, _ = fmt.Sscanf(string(start), header, &format, &position.Rewrites) // a damaged header counts as the oldest
	if format > Format {
		return Position{}, errs.NewerFormat(f.Path, format)
	}
	return position, nil
}

// Read visits the records, and counts the lines that are damaged or missing.
func (f File) Read(visit func(Record) error) (damaged int, err error) {
	file, err := os.Open(f.Path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	in := bufio.NewReader(file)
	var commit []Record
	for {
		line, err := in.ReadString('\n')
		switch {
		case errors.Is(err, io.EOF) && (line != "" || len(commit) > 0):
			line, damaged = End, damaged+1 // the file was cut short, but its whole records are good
		case errors.Is(err, io.EOF):
			return damaged, nil
		case err != nil:
			return damaged, err
		}
		if line == End {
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

// Rewrite durably replaces the journal with the records that eachRecord visits.
// The new position is later than both the file's old position and known.
func (f File) Rewrite(known Position, eachRecord func(visit func(Record)) error) (Position, error) {
	old, err := f.Position()
	if err != nil {
		return Position{}, err
	}
	rewrites := max(known.Rewrites, old.Rewrites) + 1
	file, err := f.Disk.CreateTemp(filepath.Dir(f.Path), disk.Private)
	if err != nil {
		return Position{}, err
	}
	defer file.Discard()
	out := bufio.NewWriter(file) // it keeps the first error for Flush
	size, _ := fmt.Fprintf(out, header, Format, rewrites)
	count := 0
	err = eachRecord(func(r Record) {
		line := r.String()
		count++
		if count%recordsPerEnd == 0 {
			line += End
		}
		size += len(line)
		_, _ = out.WriteString(line)
	})
	_, _ = out.WriteString(End)
	if err := cmp.Or(err, out.Flush()); err != nil {
		return Position{}, err
	}
	return Position{rewrites, int64(size + len(End))}, f.Disk.Install(file, f.Path)
}
