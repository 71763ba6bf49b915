package convert

import (
	"bytes"
	"cmp"
	"hash/crc32"
	"io"
	"slices"
	"strconv"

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
func cutInlineFiles(raw []byte) (text []byte, files []inlineFile, err error) {
	if !bytes.Contains(raw, []byte("begin ")) && !bytes.Contains(raw, []byte("\nM")) {
		return raw, nil, nil
	}
	lines := slices.Collect(bytes.Lines(raw))
	for preformatted := false; len(lines) > 0; {
		preformatted = preformatted != bytes.HasPrefix(lines[0], []byte(fence))
		var file inlineFile
		length := 0
		switch {
		case preformatted:
		case bytes.HasPrefix(lines[0], []byte("=ybegin ")):
			file, length, err = readYEnc(lines)
		case bytes.HasPrefix(lines[0], []byte("begin ")) && uuBegin().Match(lines[0]):
			file, length, err = readUU(lines)
		case startsWithFullUULines(lines, 10):
			err = errSeveralParts("uuencode")
		}
		if err != nil {
			return nil, nil, err
		}
		if length == 0 {
			text, lines = append(text, lines[0]...), lines[1:]
		} else {
			files, lines = append(files, file), lines[length:]
		}
	}
	return text, files, nil
}

func errSeveralParts(encoding string) error {
	return refuse("attach the file whole instead: this post has only one of several parts of a file in %s", encoding)
}

func startsWithFullUULines(lines [][]byte, count int) bool {
	return len(lines) >= count && lines[0][0] == 'M' && !slices.ContainsFunc(lines[:count], func(line []byte) bool { return !uuFullLine().Match(line) })
}

// readUU returns how many lines the file took, which is 0 if they are only text that starts like one.
func readUU(lines [][]byte) (file inlineFile, length int, err error) {
	file.name = string(uuBegin().FindSubmatch(lines[0])[1])
	for i, line := range lines[1:] {
		line = bytes.TrimRight(line, "\r\n")
		if string(bytes.TrimSpace(line)) == "end" {
			return file, i + 2, nil
		}
		content, ok := mailtext.AppendUULine(file.content, line)
		if !ok {
			break
		}
		file.content = content
	}
	if startsWithFullUULines(lines[1:], 1) {
		return inlineFile{}, 0, errSeveralParts("uuencode")
	}
	return inlineFile{}, 0, nil
}

// readYEnc is readUU for yEnc 1.3.
func readYEnc(lines [][]byte) (file inlineFile, length int, err error) {
	head, name, named := bytes.Cut(lines[0], []byte(" name="))
	fields := yEncFields(head)
	if !named || fields["size"] == "" {
		return inlineFile{}, 0, nil
	}
	file.name = string(bytes.TrimSpace(name))
	for i, line := range lines[1:] {
		switch {
		case bytes.HasPrefix(line, []byte("=ypart ")):
			if span := yEncFields(line); span["begin"] != "1" || span["end"] != fields["size"] {
				return inlineFile{}, 0, errSeveralParts("yEnc")
			}
		case bytes.HasPrefix(line, []byte("=yend")):
			return file, i + 2, checkYEnc(file, fields["size"], yEncFields(line))
		default:
			file.content = appendYEncLine(file.content, bytes.TrimRight(line, "\r\n"))
		}
	}
	return inlineFile{}, 0, refuse("the mail is cut off: the yEnc file %.80q has no end; send it again whole", file.name)
}

func yEncFields(line []byte) map[string]string {
	fields := map[string]string{}
	for _, match := range yEncField().FindAllSubmatch(line, -1) {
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
