package convert

import (
	"bufio"
	"bytes"
	"io"
	"math"
	"mime/quotedprintable"
	"slices"
	"strings"

	"echonntp/internal/mail/gemtext"
)

// decodeText appends the gemtext that a text part carries. It holds only a little of the part at a time.
func decodeText(out []byte, part *io.SectionReader, form textForm) ([]byte, error) {
	d := &textDecoder{out: out, lineStart: len(out), form: form, spaces: spaceRestorer{words: form.spaces}}
	var err error
	if form.verbatim {
		_, err = io.Copy(d, quotedprintable.NewReader(part))
	} else {
		err = d.readFlowed(part)
	}
	if form.noNewline && len(d.out) > len(out) {
		return bytes.TrimSuffix(d.out, []byte(form.lineEnd())), err
	}
	return d.out, err
}

// textDecoder undoes a textForm as each line of the text ends.
type textDecoder struct {
	out       []byte
	lineStart int
	form      textForm
	spaces    spaceRestorer
	scanner   gemtext.Scanner
}

func (d *textDecoder) readFlowed(part *io.SectionReader) error {
	joiner := unflower{deleteSpace: true, write: d.add}
	scanner := bufio.NewScanner(part)
	scanner.Buffer(make([]byte, min(part.Size()+1, 64<<10)), math.MaxInt)
	scanner.Split(scanWholeLines)
	for scanner.Scan() {
		joiner.add(scanner.Text())
	}
	joiner.endParagraph()
	return scanner.Err()
}

// scanWholeLines is a bufio.SplitFunc that gives as many lines as there are, with their ends.
func scanWholeLines(data []byte, atEOF bool) (advance int, lines []byte, err error) {
	if !atEOF {
		data = data[:bytes.LastIndexByte(data, '\n')+1]
	}
	if len(data) == 0 {
		return 0, nil, nil
	}
	return len(data), data, nil
}

// Write takes the text of a verbatim part.
func (d *textDecoder) Write(p []byte) (int, error) {
	d.add(string(p))
	return len(p), nil
}

func (d *textDecoder) add(text string) {
	for text != "" {
		piece, rest, endsLine := strings.Cut(text, "\n")
		d.out, text = append(d.out, piece...), rest
		if endsLine {
			d.endLine()
		}
	}
}

func (d *textDecoder) endLine() {
	count := d.spaces.next()
	d.out = slices.Grow(d.out, count)
	for range count {
		d.out = append(d.out, ' ')
	}
	line := d.out[d.lineStart:]
	if d.scanner.ScanBytes(line) == gemtext.Link && d.form.newsLinks {
		d.out = append(d.out[:d.lineStart], fromNewsLink(string(line), nil)...)
	}
	d.out = append(d.out, d.form.lineEnd()...)
	d.lineStart = len(d.out)
}
