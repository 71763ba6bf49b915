package imapd

import (
	"encoding/binary"
	"io"

	"echonntp/convert"
	"echonntp/internal/mail/column"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
	"echonntp/store/listing"
)

// importedColumn holds the Unix time of an imported message's Date, and nothing for any other message.
// The date comes from the message's file, so the date lasts as long as the file, and Arrived stays the time of the import.
func importedColumn() column.Column {
	return column.Column{Name: "imported1", Derive: func(mail *io.SectionReader) ([]byte, error) {
		header, err := mimepart.ReadHeader(mail)
		if err != nil || !convert.IsImported(header) {
			return nil, err
		}
		if date, ok := mailtext.ParseDate(header.Get("Date")); ok && date.Unix() >= 0 {
			return binary.AppendVarint(nil, date.Unix()), nil
		}
		return nil, nil
	}}
}

// internalDates gives the messages' internal dates (RFC 9051 section 2.3.3). It must be closed.
type internalDates struct {
	imported Column // nil if the mailbox holds no imported messages
}

func (sel *selection) internalDates(messages *listing.List) internalDates {
	if history, ok := sel.Mailbox.(History); ok && history.MayHoldImports() {
		return internalDates{sel.column(messages, importedColumn())}
	}
	return internalDates{}
}

// of returns a Unix time. No message was written after it arrived, whatever its Date says.
func (d internalDates) of(e listing.Entry) int64 {
	if d.imported == nil {
		return e.Arrived
	}
	value, _ := d.imported.Get(e) // a message that cannot be read still has its time of arrival
	if date, size := binary.Varint(value); size > 0 {
		return min(date, e.Arrived)
	}
	return e.Arrived
}

func (d internalDates) close() {
	if d.imported != nil {
		d.imported.Close()
	}
}

// copyDated copies messages with their internal dates (RFC 9051 section 6.4.7).
func (sel *selection) copyDated(entries []listing.Entry, dates []int64, to Mailbox) ([]uint32, error) {
	if history, ok := sel.Mailbox.(History); ok {
		return history.CopyDated(entries, dates, to)
	}
	return sel.Copy(entries, to)
}
