package deflate

import (
	"bufio"
	"errors"
	"io"

	"github.com/klauspost/compress/flate"
)

const (
	// maxRatio is far above what real mail reaches, and a tenth of what DEFLATE can reach.
	maxRatio = 100
	// readSize is small because every idle connection holds this buffer.
	readSize = 2 << 10
)

// The faults of a client's stream. After either, Read gives nothing more.
var (
	ErrDamaged  = errors.New("the compressed data is damaged")
	ErrTooDense = errors.New("the compressed data inflates too far; connect again, or turn compression off")
)

// inflater reads a client's stream.
type inflater struct {
	compressed *countingReader
	plain      io.Reader
	allowance  int64
	inflated   int64
	err        error
}

func newInflater(source io.Reader, allowance int64) *inflater {
	compressed := &countingReader{Reader: source}
	// Some clients end a command with zlib's partial flush, after which an ordinary reader would go on waiting.
	plain := flate.NewReaderOpts(bufio.NewReaderSize(compressed, readSize), flate.WithPartialBlock())
	return &inflater{compressed: compressed, plain: plain, allowance: allowance}
}

func (r *inflater) Read(p []byte) (n int, err error) {
	if r.err != nil {
		return 0, r.err
	}
	n, r.err = r.plain.Read(p)
	r.inflated += int64(n)
	var corrupt flate.CorruptInputError
	switch {
	case errors.As(r.err, &corrupt):
		n, r.err = 0, ErrDamaged
	case r.inflated > r.allowance+maxRatio*r.compressed.count:
		n, r.err = 0, ErrTooDense
	}
	return n, r.err
}

type countingReader struct {
	io.Reader
	count int64
}

func (r *countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count += int64(n)
	return n, err
}
