package wordindex

import "encoding/binary"

// An index file has a head and then the pages. Numbers are little-endian and four bytes long.
//
// The head is the magic, a checksum of the rest of the head, the head's size, the count of messages that were offered, the
// count of slots and the count of pages. A fingerprint for each slot follows, then a row for each page, and then the vocabulary.
//
// A row says where the page's first word is in the vocabulary, where the page ends, and the page's checksum.
// A page has a list of slots for each of its words. A list is varints of the gaps between slots, and ends with a zero byte.
const (
	magic       = "wrd1"
	checksumAt  = 4
	headSizeAt  = 8
	offeredAt   = 12
	slotCountAt = 16
	pageCountAt = 20
	headerSize  = 24

	fingerprintSize = 4
	rowSize         = 12
	rowWordsAt      = 0
	rowEndAt        = 4
	rowChecksumAt   = 8

	// A page ends once it has pageSize bytes.
	pageSize = 2 << 10
	// maxHead is more than a builder can make.
	maxHead = 4 * maxBytes
)

func numberAt(data []byte, offset int) int { return int(binary.LittleEndian.Uint32(data[offset:])) }

func putNumber(data []byte, offset, number int) {
	binary.LittleEndian.PutUint32(data[offset:], uint32(number))
}

// marked tells a fingerprint from the zero of a slot that has no message.
func marked(fingerprint uint32) uint32 { return fingerprint | 1<<31 }
