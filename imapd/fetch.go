package imapd

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"echonntp/internal/mail/column"
	"echonntp/internal/mail/mailtext"
	"echonntp/store/listing"
)

// fetcher is one FETCH command. It reuses its memory from message to message.
type fetcher struct {
	*session
	sel                 *selection
	request             *imap.FetchOptions
	structures, headers Column
	dates               internalDates
	flagLines           *flagLines // nil if more than flags are asked for

	entry    listing.Entry
	file     File // opened when first needed
	sections []section
	flags    []imap.Flag
	envelope imap.Envelope
	scratch  []byte // holds the sections that are in memory
	chunk    []byte
}

func (s *session) Fetch(w *imapserver.FetchWriter, numbers imap.NumSet, request *imap.FetchOptions) error {
	return s.run(func() error {
		sel := s.selected
		set, err := sel.resolveStrictly(numbers)
		if err != nil {
			return err
		}
		latest, err := sel.latest()
		if err != nil {
			return err
		}
		if !sel.readOnly && marksSeen(request) {
			latest, err = sel.markSeen(set, latest)
			if err != nil {
				return err
			}
		}
		f := &fetcher{
			session: s, sel: sel, request: request,
			structures: sel.column(latest, structureColumn(s.columns)), headers: sel.column(latest, s.columns.Header()),
			dates: sel.internalDates(latest),
		}
		if asksOnlyFlags(request) {
			f.flagLines = &flagLines{out: s.front, withUID: request.UID}
		}
		defer f.dates.close()
		defer f.structures.Close()
		defer f.headers.Close()

		// One bad message must not hide the rest, so its error waits for the end.
		var failure error
		var told []listing.Entry
		for position, known := range set.in(sel.known) {
			f.entry = sel.current(known, latest)
			if !sel.isAnnounced(f.entry) {
				f.entry.Keywords = known.Keywords // Poll announces the keyword, and then reports it
			}
			// RFC 9051 section 6.4.5: a FETCH that sets \Seen reports the new flags.
			sendFlags := request.Flags || f.entry.Flags&^known.Flags&listing.Seen != 0 && marksSeen(request)
			started, err := f.fetch(w, uint32(position+1), sendFlags)
			switch {
			case err != nil && started:
				// Nothing can follow half a response.
				_ = s.conn.NetConn().Close()
				return err
			case errors.Is(err, ErrNotFound):
				if !request.UID && failure == nil { // RFC 9051 section 6.4.9: a UID without a message is ignored
					failure = errExpunged()
				}
			case err != nil:
				failure = err
			case sendFlags && !sameFlags(known, f.entry):
				told = append(told, f.entry)
			}
		}
		sel.known = sel.known.Apply(told)
		return cmp.Or(f.flagLines.flush(), failure)
	})
}

// marksSeen reports whether a section is asked for without PEEK (RFC 9051 section 6.4.5).
func marksSeen(request *imap.FetchOptions) bool {
	return slices.ContainsFunc(request.BodySection, func(s *imap.FetchItemBodySection) bool { return !s.Peek }) ||
		slices.ContainsFunc(request.BinarySection, func(s *imap.FetchItemBinarySection) bool { return !s.Peek })
}

func (sel *selection) markSeen(set messageSet, latest *listing.List) (*listing.List, error) {
	var uids []uint32
	for _, e := range set.in(latest) {
		if e.Flags&listing.Seen == 0 && e.Number <= sel.highest {
			uids = append(uids, e.Number)
		}
	}
	// If this fails, as on a full disk, the messages can still be read.
	_ = sel.Mark(uids, func(e listing.Entry) listing.Entry {
		e.Flags |= listing.Seen
		return e
	})
	return sel.latest()
}

// fetch sends one message's response. Whatever can fail, it tries before it starts that.
func (f *fetcher) fetch(w *imapserver.FetchWriter, sequence uint32, sendFlags bool) (started bool, err error) {
	if sendFlags {
		f.flags = appendFlags(f.flags[:0], f.entry, f.sel.isRecent(f.entry.Number))
	}
	if f.flagLines != nil {
		return true, f.flagLines.add(sequence, f.entry.Number, f.flags)
	}
	defer f.closeFile()
	request := f.request
	var record structureReader
	if request.Envelope || request.BodyStructure != nil {
		value, err := f.structures.Get(f.entry)
		if err != nil {
			return false, err
		}
		record.Reader = column.Reader(value)
		record.envelope(&f.envelope)
	}
	if err := f.prepareSections(); err != nil {
		return false, err
	}

	out := w.CreateMessage(sequence)
	if request.UID {
		out.WriteUID(imap.UID(f.entry.Number))
	}
	if sendFlags {
		out.WriteFlags(f.flags)
	}
	if request.InternalDate {
		out.WriteInternalDate(time.Unix(f.dates.of(f.entry), 0).UTC())
	}
	if request.RFC822Size {
		out.WriteRFC822Size(int64(f.entry.WireSize)) // RFC 9051 section 2.3.4
	}
	if request.Envelope {
		out.WriteEnvelope(&f.envelope)
	}
	if request.BodyStructure != nil {
		out.WriteBodyStructure(record.part())
	}
	return true, errors.Join(f.sendSections(out), out.Close())
}

func (f *fetcher) open() (err error) {
	if f.file == nil {
		f.file, err = f.sel.Open(f.entry)
	}
	return err
}

func (f *fetcher) closeFile() {
	if f.file != nil {
		_ = f.file.Close()
		f.file = nil
	}
}

// structure returns the message's parts. The last is kept for a client that fetches them one by one.
func (f *fetcher) structure() (root *part, err error) {
	if err := f.open(); err != nil {
		return nil, err
	}
	last := f.sel.lastFor(f.entry.Number)
	if last.root == nil {
		last.root, err = parseMessage(io.NewSectionReader(f.file, 0, int64(f.entry.Size)))
	}
	return last.root, err
}

// filterHeader appends the fields that a section asks for, with CRLF line ends (RFC 9051 section 6.4.5.1).
func filterHeader(out []byte, header mailtext.Header, item *imap.FetchItemBodySection) []byte {
	names, wanted := item.HeaderFields, true
	if len(names) == 0 {
		names, wanted = item.HeaderFieldsNot, false
	}
	if len(names) == 0 {
		return mailtext.AppendCRLF(out, header, false)
	}
	for name, field := range header.Fields() {
		if slices.ContainsFunc(names, func(listed string) bool { return mailtext.NameIs(name, listed) }) == wanted {
			out = mailtext.AppendCRLF(out, field, false)
			if field[len(field)-1] != '\n' {
				out = append(out, '\r', '\n')
			}
		}
	}
	return append(out, '\r', '\n')
}
