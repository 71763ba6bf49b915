package wordindex

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
	"sort"
)

// ErrDamaged is the error for a file that is not a sound index.
var ErrDamaged = errors.New("the word index is damaged")

// maxPagesRead is where a pattern counts as common. Reading more pages would cost more than it saves.
const maxPagesRead = 128

// Reader reads one index after another, and reuses its memory. It is not for concurrent use.
type Reader struct {
	file                           io.ReaderAt
	head                           []byte
	fingerprints, rows, vocabulary []byte
	page                           []byte
}

// Open reads and checks the head of an index. The file must stay open while the reader is used.
func (r *Reader) Open(file io.ReaderAt) error {
	var header [headerSize]byte
	if _, err := file.ReadAt(header[:], 0); err != nil || string(header[:len(magic)]) != magic {
		return ErrDamaged
	}
	size := numberAt(header[:], headSizeAt)
	if size < headerSize || size > maxHead {
		return ErrDamaged
	}
	r.head = slices.Grow(r.head[:0], size)[:size]
	if n, _ := file.ReadAt(r.head, 0); n < size || !hasChecksum(r.head[headSizeAt:], r.head[checksumAt:]) {
		return ErrDamaged
	}
	rowsAt := headerSize + fingerprintSize*numberAt(r.head, slotCountAt)
	vocabularyAt := rowsAt + rowSize*numberAt(r.head, pageCountAt)
	r.file, r.fingerprints, r.rows, r.vocabulary = file, r.head[headerSize:rowsAt], r.head[rowsAt:vocabularyAt], r.head[vocabularyAt:]
	return nil
}

func hasChecksum(data, checksum []byte) bool {
	return binary.LittleEndian.Uint32(checksum) == crc32.ChecksumIEEE(data)
}

// Has reports whether the index has a message's words.
func (r *Reader) Has(number, fingerprint uint32) bool {
	at := fingerprintSize * int(number%Span)
	return at < len(r.fingerprints) && binary.LittleEndian.Uint32(r.fingerprints[at:]) == marked(fingerprint)
}

// Count returns how many messages the index has the words of.
func (r *Reader) Count() (count int) {
	for fingerprint := range slices.Chunk(r.fingerprints, fingerprintSize) {
		if binary.LittleEndian.Uint32(fingerprint) != 0 {
			count++
		}
	}
	return count
}

// Offered returns how many messages the builder was offered, with the messages that it left out.
func (r *Reader) Offered() int { return numberAt(r.head, offeredAt) }

// Slots is a set of the messages of one run.
type Slots [Span / 64]uint64

// Has reports whether a message is in the set.
func (s *Slots) Has(number uint32) bool { return s[number%Span/64]&(1<<(number%64)) != 0 }

// Find returns the messages of the index that may answer a query.
func (r *Reader) Find(query Query) (found Slots, err error) {
	for i := range found {
		found[i] = ^uint64(0)
	}
	for _, pattern := range query.patterns {
		slots, isCommon, err := r.slotsWith(pattern)
		if err != nil {
			return found, err
		}
		if isCommon {
			continue
		}
		for i := range found {
			found[i] &= slots[i]
		}
		if found == (Slots{}) {
			break
		}
	}
	return found, nil
}

// slotsWith returns the messages with a word that matches a pattern, unless too many words match.
func (r *Reader) slotsWith(pattern []byte) (slots Slots, isCommon bool, err error) {
	var lists []byte // the rest of the page that was read last
	var word int     // where the vocabulary has the word of the first of those lists
	page, pagesRead := -1, 0
	for from := 0; ; {
		offset := bytes.Index(r.vocabulary[from:], pattern)
		if offset < 0 {
			return slots, false, nil
		}
		inWord := from + offset + 1 // the pattern may start with wordEnd
		if wanted := r.pageOf(inWord); wanted != page {
			if pagesRead++; pagesRead > maxPagesRead {
				return slots, true, nil
			}
			if lists, err = r.readPage(wanted); err != nil {
				return slots, false, err
			}
			page, word = wanted, numberAt(r.rows, wanted*rowSize+rowWordsAt)
		}
		for range bytes.Count(r.vocabulary[word:inWord], []byte{wordEnd}) {
			_, lists, _ = bytes.Cut(lists, []byte{0})
		}
		lists = slots.addList(lists)
		from = inWord + bytes.IndexByte(r.vocabulary[inWord:], wordEnd)
		word = from + 1
	}
}

// addList adds the slots of the first list, and returns the other lists.
func (s *Slots) addList(lists []byte) (rest []byte) {
	gaps, rest, _ := bytes.Cut(lists, []byte{0})
	for slot := uint64(Span - 1); len(gaps) > 0; {
		gap, size := binary.Uvarint(gaps)
		slot, gaps = (slot+gap)%Span, gaps[max(size, 1):]
		s[slot/64] |= 1 << (slot % 64)
	}
	return rest
}

// pageOf returns the page of the word at an offset in the vocabulary.
func (r *Reader) pageOf(offset int) int {
	return sort.Search(len(r.rows)/rowSize, func(page int) bool { return numberAt(r.rows, page*rowSize+rowWordsAt) > offset }) - 1
}

func (r *Reader) readPage(page int) ([]byte, error) {
	row, start := r.rows[page*rowSize:], 0
	if page > 0 {
		start = numberAt(r.rows, (page-1)*rowSize+rowEndAt)
	}
	size := numberAt(row, rowEndAt) - start
	r.page = slices.Grow(r.page[:0], size)[:size]
	if n, _ := r.file.ReadAt(r.page, int64(len(r.head)+start)); n < size || !hasChecksum(r.page, row[rowChecksumAt:]) {
		return nil, ErrDamaged
	}
	return r.page, nil
}
