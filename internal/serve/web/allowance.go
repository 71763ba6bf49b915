package web

import (
	"bytes"
	"strings"

	"echonntp/internal/mail/gemtext"
)

// allowance is how much of a text may be shown. It bounds elements as well as bytes,
// because an element costs far more to make than the few bytes that stand for it in gemtext.
type allowance struct {
	bytes    int // after escaping
	elements int // lines and attachments; a preformatted block counts once
}

// chosenAllowance is for the message that the address names.
func chosenAllowance() allowance { return allowance{bytes: 1 << 20, elements: 5000} }

// pageAllowance is what the other messages of a page share.
type pageAllowance struct {
	left allowance
	// toRestore is how many more bytes of stored text may be read. A text must be read whole to be checked.
	toRestore int64
}

func newPageAllowance() *pageAllowance {
	return &pageAllowance{left: allowance{bytes: 1 << 20, elements: 8000}, toRestore: 16 << 20}
}

// forMessage gives every message a few lines, however much the messages before have used.
func (p *pageAllowance) forMessage() allowance {
	return allowance{bytes: min(max(p.left.bytes, 1<<10), 32<<10), elements: min(max(p.left.elements, 10), 500)}
}

func (p *pageAllowance) spend(used allowance) {
	p.left.bytes -= used.bytes
	p.left.elements -= used.elements
}

// startOf returns as much of a gemtext as the allowance covers, and what that start uses.
func (a allowance) startOf(text []byte) (start []byte, used allowance) {
	size := 0
	var scanner gemtext.Scanner
	for line := range bytes.Lines(text[:min(len(text), a.bytes)]) {
		if lineType := scanner.ScanBytes(line); lineType != gemtext.Preformatted && lineType != gemtext.ClosingFence && len(bytes.TrimSpace(line)) > 0 {
			if used.elements >= a.elements {
				break
			}
			used.elements++
		}
		for _, c := range line {
			if used.bytes >= a.bytes {
				return text[:size], used
			}
			used.bytes += escapedSize(c)
			size++
		}
	}
	return text[:size], used
}

func escapedSize(c byte) int {
	if strings.IndexByte("\"&'+<>\x00", c) >= 0 {
		return len("&#34;")
	}
	return 1
}
