package store

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"echonntp/internal/mail/mailtext"
)

// summary is what the index keeps of a message's content.
type summary struct {
	id             string
	size, wireSize uint32
	overview       []byte
}

// summaryMeter works out a summary as a message is written to it.
type summaryMeter struct {
	mailtext.Meter
	header     []byte
	headerDone bool
}

func (m *summaryMeter) Write(p []byte) (int, error) {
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

func (m *summaryMeter) summary() summary {
	header := mailtext.Header(m.header)
	overview := make([]byte, 0, 512)
	for _, name := range []string{"Subject", "From", "Date", "Message-ID", "References"} {
		overview = append(append(overview, mailtext.OneLine(header.Get(name))...), '\t')
	}
	overview = strconv.AppendInt(overview, m.Lines-int64(bytes.Count(header, []byte("\n"))), 10)
	return summary{id: mailtext.OneLine(header.Get("Message-ID")), size: uint32(m.Size), wireSize: uint32(m.WireSize), overview: overview}
}

func summarizeFile(path string) (summary, os.FileInfo, error) {
	// Opening a named pipe would hang, and a link could lead anywhere.
	info, err := os.Lstat(path)
	if err != nil {
		return summary{}, nil, err
	}
	if !info.Mode().IsRegular() {
		return summary{}, nil, fmt.Errorf("%q is not a plain file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return summary{}, nil, err
	}
	defer file.Close()
	var meter summaryMeter
	_, err = io.CopyBuffer(&meter, io.LimitReader(file, info.Size()), make([]byte, min(info.Size()+1, 32<<10)))
	return meter.summary(), info, err
}

// Overview is the fields of an overview line, as they are in the message's header.
type Overview struct {
	Subject, From, Date, MessageID, References string
}

// ParseOverview splits an overview line.
func ParseOverview(line []byte) Overview {
	fields := strings.Split(string(line)+"\t\t\t\t", "\t")
	return Overview{fields[0], fields[1], fields[2], fields[3], fields[4]}
}
