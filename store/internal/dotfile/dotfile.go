// Package dotfile reads and writes the dot-file of a Maildir. The first line holds the folder's facts. Each further
// line holds a number that was given out and, in a group, the Message-ID that got the number. So the numbers and the
// history outlive both the message files and the index.
package dotfile

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
)

const (
	// Name is the dot-file's name within its Maildir.
	Name       = ".echonntp"
	format     = 1
	numberBits = 31
)

// ErrDamaged reports a dot-file whose facts cannot be read.
var ErrDamaged = errors.New("its first line is not what echonntp wrote")

// Facts is the first line of a dot-file.
type Facts struct {
	Format  int    `json:"format"` // set by Write
	ID      uint32 `json:"uidvalidity"`
	Created int64  `json:"created"`
	Name    string `json:"name"` // the folder's name when the line was written
	Area    string `json:"area,omitempty"`
	Group   string `json:"group,omitempty"`
	Title   string `json:"folder,omitempty"`
}

// AppendLine appends the line for a number. The Message-ID may be empty.
func AppendLine(lines []byte, number uint32, id string) []byte {
	lines = strconv.AppendUint(lines, uint64(number), 10)
	if id != "" {
		lines = append(append(lines, ' '), id...)
	}
	return append(lines, '\n')
}

// Write durably replaces a dot-file, and returns its size.
func Write(d disk.Disk, path string, mode fs.FileMode, facts Facts, lines []byte) (size int64, err error) {
	facts.Format = format
	first, _ := json.Marshal(facts) // strings and numbers cannot fail
	content := append(append(first, '\n'), lines...)
	return int64(len(content)), d.WriteFile(path, content, mode)
}

// Read returns a dot-file's facts, and calls visit for each whole line after them.
// With a nil visit it reads only the facts. size counts the bytes of the whole lines that it read.
func Read(path string, visit func(number uint32, id string) error) (facts Facts, size int64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return Facts{}, 0, err
	}
	defer file.Close()
	in := bufio.NewReader(file)
	first, err := in.ReadBytes('\n')
	if err != nil || json.Unmarshal(first, &facts) != nil || facts.Format <= format && facts.ID == 0 {
		return Facts{}, 0, fmt.Errorf("%s: %w", path, ErrDamaged)
	}
	if facts.Format > format {
		return Facts{}, 0, errs.NewerFormat(path, facts.Format)
	}
	size = int64(len(first))
	for visit != nil {
		line, err := in.ReadString('\n')
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return Facts{}, 0, err
		}
		size += int64(len(line))
		digits, id, _ := strings.Cut(strings.TrimSpace(line), " ")
		if number, err := strconv.ParseUint(digits, 10, numberBits); err == nil {
			if err := visit(uint32(number), id); err != nil {
				return Facts{}, 0, err
			}
		}
	}
	return facts, size, nil
}
