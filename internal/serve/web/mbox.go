package web

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
	"unsafe"

	"echonntp/internal/mail/mbox"
	"echonntp/store"
	"echonntp/store/listing"
)

const (
	mboxType = "application/mbox"
	// maxMeasuredMbox is the largest thread whose mbox is measured before it is sent, which ranges need.
	maxMeasuredMbox = 16 << 20
	unmeasured      = -1
)

// threadMbox is a thread as an mbox. It is written as the client reads, so a slow client holds no copy.
type threadMbox struct {
	*request
	list     *listing.List
	messages []placed
	version  string
	size     int64 // or unmeasured
}

func (r *request) mbox(own listing.Entry) error {
	m := &threadMbox{request: r}
	if err := r.inTurn(r.turns().pages, func() error { return m.plan(own) }); err != nil {
		return err
	}
	r.w.hold(responseOverhead + cap(m.messages)*int(unsafe.Sizeof(placed{})))
	r.asFile(r.path[1], "")
	if m.size == unmeasured {
		m.stream()
		return nil
	}
	content, writer := io.Pipe()
	written := make(chan struct{})
	go func() {
		defer close(written)
		_ = writer.CloseWithError(m.write(writer))
	}()
	r.serveStream(mboxType, m.version, content, m.size)
	_ = content.Close()
	<-written
	return nil
}

func (m *threadMbox) plan(own listing.Entry) error {
	t, err := m.threadsOfGroup()
	if err != nil {
		return err
	}
	m.list = t.list
	m.messages, err = t.threadOf(own)
	if err != nil {
		return err
	}
	versions, stored := sha256.New(), int64(0)
	for _, at := range m.messages {
		entry := m.list.At(int(at.position))
		stored += int64(entry.Size)
		_, _ = io.WriteString(versions, m.versionOf(entry))
	}
	m.version, m.size = fmt.Sprintf("%.16x", versions.Sum(nil)), unmeasured
	if stored > maxMeasuredMbox {
		return nil
	}
	var size byteCount
	err = m.write(&size)
	m.size = int64(size)
	return err
}

func (m *threadMbox) stream() {
	tag := `"` + m.version + `"`
	m.w.Header().Set("Content-Type", mboxType)
	m.w.Header().Set("ETag", tag)
	if m.Header.Get("If-None-Match") == tag {
		m.w.WriteHeader(http.StatusNotModified)
	} else if m.Method == http.MethodGet && m.write(m.w) != nil {
		panic(http.ErrAbortHandler) // so that the client does not take the mbox for whole
	}
}

func (m *threadMbox) write(w io.Writer) error {
	out := bufio.NewWriterSize(w, 32<<10)
	for _, at := range m.messages {
		if err := m.Context().Err(); err != nil {
			return err
		}
		entry := m.list.At(int(at.position))
		err := m.Node.Reader.WithEntry(m.group, entry, func(mail *io.SectionReader) error { return mbox.Write(out, mail, time.Unix(entry.Arrived, 0)) })
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	return out.Flush()
}

// byteCount is a writer that only counts.
type byteCount int64

func (c *byteCount) Write(p []byte) (int, error) {
	*c += byteCount(len(p))
	return len(p), nil
}
