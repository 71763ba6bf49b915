package disk

import (
	"bytes"
	"os"
)

// spoolMemory is small because every connection may be filling a spool.
const spoolMemory = 32 << 10

// Spool keeps bytes for reading back: a few in memory, more in a nameless file.
type Spool struct {
	disk   Disk
	dir    string
	memory []byte
	file   *File
	size   int64
}

// NewSpool returns an empty spool that overflows into dir.
func (d Disk) NewSpool(dir string) *Spool { return &Spool{disk: d, dir: dir} }

func (s *Spool) Write(p []byte) (int, error) {
	if s.file == nil && len(s.memory)+len(p) > spoolMemory {
		file, err := s.disk.CreateTemp(s.dir, Private)
		if err != nil {
			return 0, err
		}
		s.file = file
		_ = os.Remove(file.Path()) // so that a kill leaves nothing; failing that, Sweep removes it
		if _, err := file.Write(s.memory); err != nil {
			return 0, err
		}
		s.memory = nil
	}
	s.size += int64(len(p))
	if s.file != nil {
		return s.file.Write(p)
	}
	s.memory = append(s.memory, p...)
	return len(p), nil
}

// ReadAt reads back what was written.
func (s *Spool) ReadAt(p []byte, offset int64) (int, error) {
	if s.file != nil {
		return s.file.ReadAt(p, offset)
	}
	return bytes.NewReader(s.memory).ReadAt(p, offset)
}

// Size returns how many bytes were written.
func (s *Spool) Size() int64 { return s.size }

// Close frees the spool.
func (s *Spool) Close() {
	if s.file != nil {
		_ = s.file.Close()
	}
}
