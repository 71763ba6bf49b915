package mailhttps

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/sys/disk"
)

// shelf is the messages that one author offers. Each is a file named by its ID: the envelope as a line of JSON, and then the payload.
type shelf struct {
	disk disk.Disk
	dir  string
}

func (s shelf) path(id string) string { return filepath.Join(s.dir, "messages", id) }

func (s shelf) files() []fs.FileInfo { return namesIn(filepath.Join(s.dir, "messages")) }

// write writes a message, which install then puts on the shelf. Discard the file when done.
func (s shelf) write(e codec.Envelope, payload io.Reader) (*disk.File, error) {
	file, err := s.disk.CreateTemp(filepath.Join(s.dir, "messages"), disk.Private)
	if err != nil {
		return nil, err
	}
	line, _ := json.Marshal(e) // a map of strings
	if _, err := io.Copy(file, io.MultiReader(bytes.NewReader(append(line, '\n')), payload)); err != nil {
		file.Discard()
		return nil, err
	}
	return file, nil
}

func (s shelf) put(e codec.Envelope, payload []byte) error {
	file, err := s.write(e, bytes.NewReader(payload))
	if err != nil {
		return err
	}
	defer file.Discard()
	return s.disk.Install(file, s.path(e.ID()))
}

// with calls use with a message. If there is none, the error is fs.ErrNotExist.
func (s shelf) with(id string, use func(e codec.Envelope, payload *io.SectionReader) error) error {
	if !codec.IsID(id) {
		return fs.ErrNotExist
	}
	file, err := disk.Open(s.path(id))
	if err != nil {
		return err
	}
	defer file.Close()
	line, err := bufio.NewReader(file).ReadBytes('\n')
	var e codec.Envelope
	if err != nil || json.Unmarshal(line, &e) != nil {
		return fmt.Errorf("%s is damaged; remove it", s.path(id))
	}
	return use(e, io.NewSectionReader(file, int64(len(line)), file.Size()-int64(len(line))))
}

// list returns the IDs of the messages that pass a test, oldest first. One that is damaged does not hide the rest.
func (s shelf) list(shows func(codec.Envelope) bool) (ids []string) {
	files := s.files()
	slices.SortStableFunc(files, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for _, file := range files {
		_ = s.with(file.Name(), func(e codec.Envelope, _ *io.SectionReader) error {
			if shows(e) {
				ids = append(ids, file.Name())
			}
			return nil
		})
	}
	return ids
}

func (s shelf) remove(id string) error {
	return cmp.Or(os.Remove(s.path(id)), os.RemoveAll(s.deliveriesDir(id)))
}

// deliveriesDir has an empty file for each link that has collected a message, from the time that it first did.
func (s shelf) deliveriesDir(id string) string { return filepath.Join(s.dir, "deliveries", id) }

func (s shelf) isCollected(id, link string) bool {
	return disk.Exists(filepath.Join(s.deliveriesDir(id), link))
}

func (s shelf) markCollected(id, link string) error {
	if s.isCollected(id, link) {
		return nil
	}
	return s.disk.WriteFile(filepath.Join(s.deliveriesDir(id), link), nil, disk.Private)
}

// isWithdrawn reports whether a reader's copy went back to its author.
func (s shelf) isWithdrawn(e codec.Envelope, link string) bool {
	return s.isCollected(e.ID(), link+withdrawnSuffix)
}

const withdrawnSuffix = ".withdrawn"
