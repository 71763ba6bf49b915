package mbox

import (
	"bytes"
	"io"
	"iter"
)

const windowSize = 64 << 10

// window reads a file at any offset through one buffer. The bytes that it returns are good until its next call.
// After an error the file seems to have ended.
type window struct {
	file  *io.SectionReader
	start int64
	data  []byte
	err   error
}

func newWindow(file *io.SectionReader) *window {
	return &window{file: file, data: make([]byte, 0, min(file.Size(), windowSize))}
}

// from returns size bytes at an offset, or fewer at the end of the file.
func (w *window) from(offset int64, size int) []byte {
	end := min(offset+int64(size), w.file.Size())
	if w.err != nil || offset >= end {
		return nil
	}
	if offset < w.start || end > w.start+int64(len(w.data)) {
		w.start, w.data = offset, w.data[:min(w.file.Size()-offset, windowSize)]
		if n, err := w.file.ReadAt(w.data, offset); n < len(w.data) {
			w.err = err
			return nil
		}
	}
	return w.data[offset-w.start : end-w.start]
}

// line returns the line at an offset with its line end, or the first part of a very long line.
func (w *window) line(offset int64) []byte {
	if within := offset - w.start; w.err == nil && within >= 0 && within < int64(len(w.data)) {
		if end := bytes.IndexByte(w.data[within:], '\n'); end >= 0 {
			return w.data[within:][:end+1]
		}
	}
	data := w.from(offset, windowSize)
	if end := bytes.IndexByte(data, '\n'); end >= 0 {
		return data[:end+1]
	}
	return data
}

// lines yields each line from an offset on, with the line's offset. Of a very long line it yields only the first part.
func (w *window) lines(offset int64) iter.Seq2[int64, []byte] {
	return func(yield func(int64, []byte) bool) {
		for atStart := true; ; {
			line := w.line(offset)
			if len(line) == 0 {
				return
			}
			isWhole := line[len(line)-1] == '\n'
			if atStart && !yield(offset, line) {
				return
			}
			offset, atStart = offset+int64(len(line)), isWhole
		}
	}
}

// skipBlank returns the offset of the first line that is not blank, but passes only a few lines.
func (w *window) skipBlank(offset int64) int64 {
	const maxBlank = 20
	for range maxBlank {
		line := w.line(offset)
		if !isBlank(line) {
			break
		}
		offset += int64(len(line))
	}
	return offset
}

func isBlank(line []byte) bool { return len(bytes.TrimSpace(line)) == 0 }

func isEmpty(line []byte) bool { return string(line) == "\n" || string(line) == "\r\n" }
