package convert

import (
	"bytes"
	"cmp"
	"hash/crc32"
	"io"
	"strconv"

	"echonntp/internal/mail/gemtext"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/lazy"
)

var (
	uuBegin    = lazy.Regexp(`(?m)^begin [0-7]{3,4} +(\S.*?)\s*$`)
	uuFullLine = lazy.Regexp("^M[ -`]{60,61}\r?\n$")
	yEncField  = lazy.Regexp(` (part|total|size|begin|end|p?crc32)=(\w+)`)
)

// inlineFile is a file that stood within a text.
type inlineFile struct {
	name    string
	content []byte
}

func uuName(encoded io.Reader) string {
	start, _ := io.ReadAll(io.LimitReader(encoded, 4096)) // a failure shows when the content is read
	if match := uuBegin().FindSubmatch(start); match != nil {
		return string(match[1])
	}
	return ""
}

// cutInlineFiles takes uuencoded and yEnc files out of plain text. Those in a preformatted block are left, as examples.
// It writes the text over raw. It stops cutting at maxFiles files, which is enough to have the post refused.
func cutInlineFiles(raw []byte, maxFiles int) (text []byte, files []inlineFile, err error) {
	if !bytes.Contains(raw, []byte("begin ")) && !bytes.Contains(raw, []byte("\nM")) {
		return raw, nil, nil
	}
	text = raw[:0]
	var scanner gemtext.Scanner
	for len(raw) > 0 {
		line := firstLine(raw)
		preformatted := scanner.ScanBytes(line).IsVerbatim()
		var file inlineFile
		length := 0
		switch {
		case preformatted || len(files) > maxFiles:
		case bytes.HasPrefix(line, []byte("=ybegin ")):
			file, length, err = readYEnc(raw)
		case bytes.HasPrefix(line, []byte("begin ")) && uuBegin().Match(line):
			file, length, err = readUU(raw)
		case startsWithFullUULines(raw, 10):
			err = errSeveralParts("uuencode")
		}
		if err != nil {
			return nil, nil, err
		}
		if length == 0 {
			text, raw = append(text, line...), raw[len(line):]
		} else {
			files, raw = append(files, file), raw[length:]
		}
	}
	return text, files, nil
}

// firstLine returns a text's first line, with its end.
func firstLine(text []byte) []byte {
	for line := range bytes.Lines(text) {
		return line
	}
	return nil
}

func errSeveralParts(encoding string) error {
	return refuse("attach the file whole instead: this post has only one of several parts of a file in %s", encoding)
}

func startsWithFullUULines(text []byte, count int) bool {
	for range count {
		line := firstLine(text)
		if !bytes.HasPrefix(line, []byte("M")) || !uuFullLine().Match(line) {
			return false
		}
		text = text[len(line):]
	}
	return true
}

// readUU returns how many bytes of text the file took, which is 0 if the text only starts like a file.
func readUU(text []byte) (file inlineFile, length int, err error) {
	begin := firstLine(text)
	file.name, length = string(uuBegin().FindSubmatch(begin)[1]), len(begin)
	for line := range bytes.Lines(text[len(begin):]) {
		length += len(line)
		line = bytes.TrimRight(line, "\r\n")
		if string(bytes.TrimSpace(line)) == "end" {
			return file, length, nil
		}
		content, ok := mailtext.AppendUULine(file.content, line)
		if !ok {
			break
		}
		file.content = content
	}
	if startsWithFullUULines(text[len(begin):], 1) {
		return inlineFile{}, 0, errSeveralParts("uuencode")
	}
	return inlineFile{}, 0, nil
}

// readYEnc is readUU for yEnc 1.3.
func readYEnc(text []byte) (file inlineFile, length int, err error) {
	begin := firstLine(text)
	head, name, named := bytes.Cut(begin, []byte(" name="))
	fields := yEncFields(head)
	if !named || fields["size"] == "" {
		return inlineFile{}, 0, nil
	}
	file.name, length = string(bytes.TrimSpace(name)), len(begin)
	for line := range bytes.Lines(text[len(begin):]) {
		length += len(line)
		switch {
		case bytes.HasPrefix(line, []byte("=ypart ")):
			if span := yEncFields(line); span["begin"] != "1" || span["end"] != fields["size"] {
				return inlineFile{}, 0, errSeveralParts("yEnc")
			}
		case bytes.HasPrefix(line, []byte("=yend")):
			return file, length, checkYEnc(file, fields["size"], yEncFields(line))
		default:
			file.content = appendYEncLine(file.content, bytes.TrimRight(line, "\r\n"))
		}
	}
	return inlineFile{}, 0, refuse("the mail is cut off: the yEnc file %.80q has no end; send it again whole", file.name)
}

func yEncFields(line []byte) map[string]string {
	const maxFields = 20
	fields := map[string]string{}
	for _, match := range yEncField().FindAllSubmatch(line, maxFields) {
		fields[string(match[1])] = string(match[2])
	}
	return fields
}

func appendYEncLine(out, line []byte) []byte {
	for i := 0; i < len(line); i++ {
		c := line[i]
		if c == '=' && i+1 < len(line) {
			i++
			c = line[i] - 64
		}
		out = append(out, c-42)
	}
	return out
}

func checkYEnc(file inlineFile, size string, trailer map[string]string) error {
	sum, err := strconv.ParseUint(cmp.Or(trailer["crc32"], trailer["pcrc32"]), 16, 64)
	if strconv.Itoa(len(file.content)) != size || err == nil && uint32(sum) != crc32.ChecksumIEEE(file.content) {
		return refuse("attach %.80q instead: its yEnc does not match its size or checksum", file.name)
	}
	return nil
}
