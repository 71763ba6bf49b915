package imapd

import (
	"io"
	"strconv"

	"github.com/emersion/go-imap/v2"
)

// flagLinesSize is how many bytes of responses are written at once.
const flagLinesSize = 32 << 10

// flagLines answers a FETCH that asks for no more than UID and FLAGS, as a phone does for every message at every sync.
// The library takes several times as long for such short responses. It holds nothing back between responses, so the order stays.
type flagLines struct {
	out     io.Writer
	withUID bool
	lines   []byte
}

func asksOnlyFlags(request *imap.FetchOptions) bool {
	return request.Flags && !request.Envelope && !request.InternalDate && !request.RFC822Size && request.BodyStructure == nil &&
		len(request.BodySection)+len(request.BinarySection)+len(request.BinarySectionSize) == 0
}

func (l *flagLines) add(sequence, uid uint32, flags []imap.Flag) error {
	line := strconv.AppendUint(append(l.lines, "* "...), uint64(sequence), 10)
	line = append(line, " FETCH ("...)
	if l.withUID {
		line = strconv.AppendUint(append(line, "UID "...), uint64(uid), 10)
		line = append(line, ' ')
	}
	line = append(line, "FLAGS ("...)
	for i, flag := range flags {
		if i > 0 {
			line = append(line, ' ')
		}
		line = append(line, flag...)
	}
	line = append(line, "))\r\n"...)
	l.lines = line
	if len(l.lines) < flagLinesSize {
		return nil
	}
	return l.flush()
}

func (l *flagLines) flush() error {
	if l == nil || len(l.lines) == 0 {
		return nil
	}
	_, err := l.out.Write(l.lines)
	l.lines = l.lines[:0]
	return err
}
