package blockcache

import (
	"encoding/binary"
	"hash/crc32"
	"slices"

	"github.com/klauspost/compress/huff0"
	"github.com/klauspost/compress/s2"
)

// A block's file is the magic, a checksum of the rest, the count of its messages, its size, a method, and the packed block.
const (
	magic          = "blk2"
	checksumAt     = len(magic)
	countAt        = checksumAt + 4
	sizeAt         = countAt + 2
	methodAt       = sizeAt + 4
	fileHeaderSize = methodAt + 1
)

const (
	// methodS2 suits headers, which repeat each other.
	methodS2 = iota
	// methodHuffman suits prose, which it makes smaller than S2 does, and unpacks twice as fast.
	methodHuffman
	// methodPlain is for Cache.Plain.
	methodPlain

	// pieceSize is how much one Huffman table codes. Each piece follows its packed size.
	pieceSize = 128 << 10
)

// packer has the memory that packing and unpacking reuse.
type packer struct {
	file    []byte
	huffman huff0.Scratch
}

// pack returns a block's file, which is good until the packer's next use.
func (p *packer) pack(block Block, plain bool) []byte {
	p.file = slices.Grow(p.file[:0], fileHeaderSize+s2.MaxEncodedLen(len(block)))[:fileHeaderSize]
	packed, method := []byte(block), byte(methodPlain)
	if !plain {
		packed, method = p.shrink(block)
	}
	p.file = append(p.file, packed...)
	file := p.file
	copy(file, magic)
	binary.LittleEndian.PutUint16(file[countAt:], uint16(block.Count()))
	binary.LittleEndian.PutUint32(file[sizeAt:], uint32(len(block)))
	file[methodAt] = method
	binary.LittleEndian.PutUint32(file[checksumAt:], crc32.ChecksumIEEE(file[countAt:]))
	return file
}

func (p *packer) shrink(block Block) (packed []byte, method byte) {
	packed = s2.Encode(p.file[fileHeaderSize:cap(p.file)], block) //nolint:staticcheck // its successor is another module, and this one is here for huff0
	if len(packed) > len(block)/2 {
		if coded := p.huffmanCode(block); coded != nil && len(coded) < len(packed) {
			return coded, methodHuffman
		}
	}
	return packed, methodS2
}

// huffmanCode returns nil if a piece does not shrink.
func (p *packer) huffmanCode(block Block) []byte {
	coded := make([]byte, 0, len(block))
	for piece := range slices.Chunk(block, pieceSizeFor(len(block))) {
		p.huffman.Reuse = huff0.ReusePolicyNone
		packed, _, err := huff0.Compress4X(piece, &p.huffman)
		if err != nil {
			return nil
		}
		coded = append(binary.LittleEndian.AppendUint32(coded, uint32(len(packed))), packed...)
	}
	return coded
}

// pieceSizeFor makes a block's pieces alike, since a tiny last one would not shrink.
func pieceSizeFor(blockSize int) int { return blockSize/(blockSize/pieceSize+1) + 1 }

func hasHeader(file []byte) bool {
	return len(file) >= fileHeaderSize && string(file[:len(magic)]) == magic
}

// unpack returns the block in p.file, in the memory of buffer, or nil if the file is not sound.
func (p *packer) unpack(buffer *[]byte) Block {
	if !hasHeader(p.file) || binary.LittleEndian.Uint32(p.file[checksumAt:]) != crc32.ChecksumIEEE(p.file[countAt:]) {
		return nil
	}
	size, packed := int(binary.LittleEndian.Uint32(p.file[sizeAt:])), p.file[fileHeaderSize:]
	if size < headerSize || size > maxBlock {
		return nil
	}
	if p.file[methodAt] == methodPlain && len(packed) == size {
		*buffer, p.file = p.file, *buffer // which saves a copy
		return packed
	}
	*buffer = slices.Grow((*buffer)[:0], size)[:size]
	if p.file[methodAt] == methodHuffman {
		return p.huffmanDecode(*buffer, packed)
	}
	block, err := s2.Decode(*buffer, packed)
	if err != nil || len(block) != size {
		return nil
	}
	return block
}

func (p *packer) huffmanDecode(block Block, coded []byte) Block {
	for piece := range slices.Chunk(block, pieceSizeFor(len(block))) {
		if len(coded) < 4 || int(binary.LittleEndian.Uint32(coded)) > len(coded)-4 {
			return nil
		}
		end := 4 + binary.LittleEndian.Uint32(coded)
		table, packed, err := huff0.ReadTable(coded[4:end], &p.huffman)
		if err != nil {
			return nil
		}
		// The piece's capacity tells the decoder its size.
		if decoded, err := table.Decoder().Decompress4X(piece[:0], packed); err != nil || len(decoded) != len(piece) {
			return nil
		}
		coded = coded[end:]
	}
	return block
}
