package envelope

import (
	"bufio"
	"errors"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"
)

const maxIndexLine = 4096

// BufferSize is the size of a bufio.Reader that Read uses as it is, which saves it making one.
const BufferSize = maxIndexLine

// Read checks the envelope in r in one pass and says where its files lie.
// To reach the attachments afterwards, keep the bytes, as with io.TeeReader.
func Read(r io.Reader, limits Limits) (*Envelope, error) {
	in := bufio.NewReaderSize(r, maxIndexLine)
	env, err := readIndex(in, limits)
	if err != nil {
		return nil, err
	}
	for _, file := range env.Files {
		if err := env.readFile(in, file); err != nil {
			return nil, err
		}
	}
	trailing, err := io.Copy(io.Discard, io.LimitReader(in, limits.Envelope-env.End+1))
	if err != nil {
		return nil, err
	}
	env.Size = env.End + trailing
	if env.Size > limits.Envelope {
		return nil, tooLarge(limits)
	}
	return env, nil
}

func (env *Envelope) readFile(in io.Reader, file File) error {
	var raw []byte
	var got int64
	var err error
	if file.Name == MessageName {
		raw = make([]byte, file.Size)
		var n int
		n, err = io.ReadFull(in, raw)
		got = int64(n)
	} else {
		got, err = io.CopyN(io.Discard, in, file.Size)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return invalid("the envelope is cut off: file %q has %d of its %d bytes", file.Name, got, file.Size)
	}
	if err != nil || file.Name != MessageName {
		return err
	}
	env.Message, err = ParseMessage(raw)
	return err
}

func readIndex(in *bufio.Reader, limits Limits) (*Envelope, error) {
	if err := readMagic(in); err != nil {
		return nil, err
	}
	env := &Envelope{End: int64(len(magic) + 1)}
	seen := map[string]bool{}
	for {
		line, err := readIndexLine(in)
		if err != nil {
			return nil, err
		}
		env.End += int64(len(line) + 1)
		if line == terminator {
			break
		}
		file, err := parseIndexLine(line)
		switch {
		case err != nil:
			return nil, err
		case seen[file.Name]:
			return nil, invalid("the envelope lists the file %.80q twice", file.Name)
		case len(env.Files) == limits.Files:
			return nil, pastLimit("the envelope has more files than the limit of %d", limits.Files)
		case file.Name == MessageName && file.Size > limits.Message:
			return nil, pastLimit("the message file has %d bytes, past the limit of %d", file.Size, limits.Message)
		}
		seen[file.Name] = true
		env.Files = append(env.Files, file)
	}
	if !seen[MessageName] {
		return nil, invalid(`the envelope has no message file (the one named ".")`)
	}
	for i := range env.Files {
		if env.Files[i].Size > limits.Envelope-env.End {
			return nil, tooLarge(limits)
		}
		env.Files[i].Offset = env.End
		env.End += env.Files[i].Size
	}
	return env, nil
}

func readMagic(in *bufio.Reader) error {
	raw, err := in.ReadSlice('\n')
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
		return err
	}
	line := string(raw)
	switch {
	case line == magic+"\n":
		return nil
	case line == "":
		return invalid("the input is empty; expected an envelope that starts with %q", magic)
	case line == magic+"\r\n":
		return invalid("the envelope's header has CRLF line ends instead of LF; copy envelopes as binary files")
	case hasByteOrderMark(line):
		return invalid("the envelope starts with a byte-order mark; copy envelopes as binary files, not through an editor")
	case strings.HasPrefix(line, "ECHO ") && strings.HasSuffix(line, "\n"):
		return invalid("the envelope's version is %.20q, and only 1.0 is known", line[len("ECHO "):len(line)-1])
	default:
		return invalid("this is not an envelope: it starts with %.24q instead of the line %q", line, magic)
	}
}

func readIndexLine(in *bufio.Reader) (string, error) {
	line, err := in.ReadSlice('\n')
	switch {
	case errors.Is(err, bufio.ErrBufferFull):
		return "", invalid("a line of the envelope's header is longer than the limit of %d bytes", maxIndexLine)
	case errors.Is(err, io.EOF):
		return "", invalid("the envelope's header is cut off before its %q line", terminator)
	case err != nil:
		return "", err
	}
	return string(line[:len(line)-1]), nil
}

func parseIndexLine(line string) (File, error) {
	length, name, _ := strings.Cut(line, " ")
	size, err := strconv.ParseUint(strings.TrimPrefix(length, "+"), 10, 63)
	name = strings.TrimSpace(name)
	switch {
	case err != nil:
		return File{}, invalid("the envelope's header line %.80q does not start with a length in bytes", line)
	case name == "":
		return File{}, invalid("the envelope's header line %.80q has no file name", line)
	case !utf8.ValidString(name):
		return File{}, invalid("the file name %.80q is not UTF-8", name)
	case strings.ContainsAny(name, `/\`):
		return File{}, invalid("the file name %.80q contains a path separator", name)
	}
	return File{Name: name, Size: int64(size), Line: line}, nil
}

func tooLarge(limits Limits) error {
	return pastLimit("the envelope is larger than the limit of %d bytes", limits.Envelope)
}

func hasByteOrderMark(s string) bool {
	return strings.HasPrefix(s, "\ufeff") || strings.HasPrefix(s, "\xff\xfe") || strings.HasPrefix(s, "\xfe\xff")
}
