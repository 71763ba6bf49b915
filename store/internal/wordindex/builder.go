package wordindex

import (
	"encoding/binary"
	"hash/crc32"
)

const (
	// maxWords and maxBytes bound a builder's memory.
	maxWords = 250_000
	maxBytes = 8 << 20
	// The index may take firstAllowance, and a share of each message's room on disk. The first messages bring the most new words.
	firstAllowance = 256 << 10
	allowanceShare = 8
	diskBlock      = 4096
)

// Builder makes the index of one run. Its zero value is empty.
type Builder struct {
	ids          map[string]int32
	entries      []entry
	fingerprints []uint32 // by slot
	offered      int
	size, earned int     // in bytes of the file
	seen         []int32 // the words of the message that is being added
}

// entry is a word of the vocabulary.
type entry struct {
	word string
	gaps []byte
	// listed and seen are the last slot in gaps, and the last slot whose text had the word. Both count from 1.
	listed, seen uint16
}

// Message is what an index is told of a message.
type Message struct {
	Number uint32
	// Fingerprint keeps the message's words from passing for the words of another message with the same number.
	Fingerprint uint32
	Size        uint32
}

// Add takes the messages in rising order of number. It leaves out a message with more new words than the index has room for,
// such as a page of base64. Every search then tests that message.
func (b *Builder) Add(message Message, text []byte) {
	b.offered++
	b.earned += (int(message.Size)/diskBlock + 1) * diskBlock / allowanceShare
	slot := int(message.Number % Span)
	known := len(b.entries)
	cost, fits := b.learn(text, uint16(slot+1))
	if !fits {
		b.forgetFrom(known)
		return
	}
	b.size += cost
	for _, id := range b.seen {
		e := &b.entries[id]
		e.gaps = binary.AppendUvarint(e.gaps, uint64(e.seen-e.listed))
		e.listed = e.seen
	}
	b.fingerprints = append(b.fingerprints, make([]uint32, slot-len(b.fingerprints))...)
	b.fingerprints = append(b.fingerprints, marked(message.Fingerprint))
}

// Skip counts a message whose text cannot be read. Every search tests that message.
func (b *Builder) Skip() { b.offered++ }

// learn puts a text's words in the vocabulary and in b.seen. It returns about how much they add to the file.
func (b *Builder) learn(text []byte, mark uint16) (cost int, fits bool) {
	if b.ids == nil {
		b.ids = map[string]int32{}
	}
	room := min(firstAllowance+b.earned, maxBytes) - b.size
	b.seen = b.seen[:0]
	for start, end := range words(text) {
		id, isKnown := b.ids[string(text[start:end])]
		if !isKnown {
			word := string(text[start:end])
			id = int32(len(b.entries))
			b.ids[word] = id
			b.entries = append(b.entries, entry{word: word})
			cost += len(word) + 3 // the ends of the word and of its list, and a second byte for its first gap
		}
		if e := &b.entries[id]; e.seen != mark {
			e.seen = mark
			b.seen = append(b.seen, id)
			cost++
		}
		if cost > room || len(b.entries) > maxWords {
			return 0, false
		}
	}
	return cost, true
}

func (b *Builder) forgetFrom(id int) {
	for _, e := range b.entries[id:] {
		delete(b.ids, e.word)
	}
	clear(b.entries[id:])
	b.entries = b.entries[:id]
}

// File returns the index as it is kept on disk.
func (b *Builder) File() []byte {
	rows, vocabulary, pages := b.paginate()
	headSize := headerSize + fingerprintSize*len(b.fingerprints) + len(rows) + len(vocabulary)
	file := make([]byte, headerSize, headSize+len(pages))
	copy(file, magic)
	putNumber(file, headSizeAt, headSize)
	putNumber(file, offeredAt, b.offered)
	putNumber(file, slotCountAt, len(b.fingerprints))
	putNumber(file, pageCountAt, len(rows)/rowSize)
	for _, fingerprint := range b.fingerprints {
		file = binary.LittleEndian.AppendUint32(file, fingerprint)
	}
	file = append(file, rows...)
	file = append(file, vocabulary...)
	binary.LittleEndian.PutUint32(file[checksumAt:], crc32.ChecksumIEEE(file[headSizeAt:]))
	return append(file, pages...)
}

func (b *Builder) paginate() (rows, vocabulary, pages []byte) {
	vocabulary, pages = []byte{wordEnd}, make([]byte, 0, b.size)
	firstWord, pageStart := len(vocabulary), 0
	for id, e := range b.entries {
		vocabulary = append(append(vocabulary, e.word...), wordEnd)
		pages = append(append(pages, e.gaps...), 0)
		if len(pages)-pageStart >= pageSize || id == len(b.entries)-1 {
			rows = binary.LittleEndian.AppendUint32(rows, uint32(firstWord))
			rows = binary.LittleEndian.AppendUint32(rows, uint32(len(pages)))
			rows = binary.LittleEndian.AppendUint32(rows, crc32.ChecksumIEEE(pages[pageStart:]))
			firstWord, pageStart = len(vocabulary), len(pages)
		}
	}
	return rows, vocabulary, pages
}
