// Package summary works out what the index keeps of a message: its Message-ID, its sizes and its overview line.
package summary

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strconv"

	"echonntp/internal/mail/mailtext"
)

// Summary is what the index keeps of a message's content.
type Summary struct {
	MessageID      string
	Size, WireSize uint32
	Overview       []byte
}

// Meter works out the Summary of a message that is written to it.
type Meter struct {
	mailtext.Meter
	header     []byte
	headerDone bool
}

func (m *Meter) Write(p []byte) (int, error) {
	if !m.headerDone {
		from := max(len(m.header)-1, 0)
		upToBody := len(p)
		if end := bytes.Index(p, []byte("\n\n")); end >= 0 {
			upToBody = end + 2
		}
		m.header = append(m.header, p[:min(upToBody, mailtext.MaxHeader-len(m.header))]...)
		if end := bytes.Index(m.header[from:], []byte("\n\n")); end >= 0 {
			m.header, m.headerDone = m.header[:from+end+2], true
		}
	}
	return m.Meter.Write(p)
}

// Summary describes what has been written so far.
func (m *Meter) Summary() Summary {
	header := mailtext.Header(m.header)
	overview := make([]byte, 0, 512)
	for _, name := range []string{"Subject", "From", "Date", "Message-ID", "References"} {
		overview = append(append(overview, mailtext.OneLine(header.Get(name))...), '\t')
	}
	overview = strconv.AppendInt(overview, m.Lines-int64(bytes.Count(header, []byte("\n"))), 10)
	return Summary{MessageID: mailtext.OneLine(header.Get("Message-ID")), Size: uint32(m.Size), WireSize: uint32(m.WireSize), Overview: overview}
}

// OfFile returns the Summary of a message file.
func OfFile(path string) (Summary, os.FileInfo, error) {
	// Opening a named pipe would hang, and a link could lead anywhere.
	info, err := os.Lstat(path)
	if err != nil {
		return Summary{}, nil, err
	}
	if !info.Mode().IsRegular() {
		return Summary{}, nil, fmt.Errorf("%q is not a plain file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return Summary{}, nil, err
	}
	defer file.Close()
	var meter Meter
	_, err = io.CopyBuffer(&meter, io.LimitReader(file, info.Size()), make([]byte, min(info.Size()+1, 32<<10)))
	return meter.Summary(), info, err
}
