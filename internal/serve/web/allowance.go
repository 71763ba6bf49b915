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

// forMarkup returns the bytes that may go on the markup within a text. Even a text that fills the allowance gets some.
func (a allowance) forMarkup(used allowance) int { return max(a.bytes-used.bytes, a.bytes/4) }

// startOf returns as much of a gemtext as the allowance covers, and what that start uses. A data: link is shortened, and counts as that.
func (a allowance) startOf(text []byte) (start string, used allowance, isWhole bool) {
	var out strings.Builder
	out.Grow(min(len(text), a.bytes))
	var scanner gemtext.Scanner
	number := 0
	for line := range bytes.Lines(text) {
		number++
		lineType := scanner.ScanBytes(line)
		if lineType != gemtext.Preformatted && lineType != gemtext.ClosingFence && len(bytes.TrimSpace(line)) > 0 {
			if used.elements >= a.elements {
				return strings.ToValidUTF8(out.String(), ""), used, false
			}
			used.elements++
		}
		if lineType == gemtext.Link {
			if file, found := embeddedIn(line); found {
				line = file.shortLine(number)
			}
		}
		size := 0
		for ; size < len(line) && used.bytes < a.bytes; size++ {
			used.bytes += escapedSize(line[size])
		}
		out.Write(line[:size])
		if size < len(line) {
			return strings.ToValidUTF8(out.String(), ""), used, false
		}
	}
	return strings.ToValidUTF8(out.String(), ""), used, true
}

func escapedSize(c byte) int {
	if strings.IndexByte("\"&'+<>\x00", c) >= 0 {
		return len("&#34;")
	}
	return 1
}
