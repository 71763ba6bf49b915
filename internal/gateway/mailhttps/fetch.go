package mailhttps

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"runtime/debug"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/sys/disk"
)

const (
	maxListing = 4 << 20
	// maxOpened bounds the memory that one fetch has for content headers.
	maxOpened = 4 << 20
	// maxUnseen is more IDs than one fetch can open.
	maxUnseen = 8192
)

var errIncomplete = errors.New("a letter's files are not all there yet")

// fetched is a verified message with its files.
type fetched struct {
	codec.Content
	author      naming.Address
	authorName  string
	text        string
	attachments []envelope.Attachment
	// notes mark it as seen. They must be set together with storing it.
	notes []gateway.Note
}

// fetch is reading one author's messages from one agent.
type fetch struct {
	*Agent
	agent  string
	author naming.Address
	// reader names whom it is for in the notes. For letters it is our address, which has keys.
	reader  string
	keys    *codec.Keys
	profile *codec.Profile
	// admit, if set, can put a letter off. It runs before the letter is fetched, since the letter then counts as collected.
	admit func() error
}

func (f *fetch) call(method, path string, limit int64) call {
	base := pathOf(f.author)
	if f.keys != nil {
		base += "/link/" + codec.Link(f.author.Key(), f.reader)
	}
	return call{method: method, agent: f.agent, path: base + "/messages" + path, as: f.keys, limit: limit}
}

func (f *fetch) keyOf(id string) messageKey { return messageKey{f.reader, f.author.Key(), id} }

// passedName has the agent, since another of the author's may have a sound copy.
func (f *fetch) passedName(id string) string {
	return f.agent + " " + f.reader + " " + f.author.Key() + " " + strings.ToLower(id)
}

func (f *fetch) seenNote(id string) gateway.Note {
	return seenNotes(f.Gateway).Note(f.keyOf(id), true)
}

// run gives take each new letter, oldest first. One that fails does not hold up the rest.
func (f *fetch) run(ctx context.Context, take func(*fetched) error) error {
	ids, err := f.unseen(ctx)
	if err != nil || len(ids) == 0 {
		return err
	}
	f.profile, err = f.client.profileOf(ctx, f.author)
	if err != nil {
		return err
	}
	messages, err := f.openAll(ctx, ids)
	if err != nil && !isAboutOneMessage(err) {
		return err
	}
	return cmp.Or(f.takeAll(ctx, messages, take), err)
}

// isAboutOneMessage reports whether an agent that failed so may still serve its other messages.
func isAboutOneMessage(err error) bool {
	return errors.As(err, new(statusError)) && !hasStatus(err, http.StatusTooManyRequests, http.StatusServiceUnavailable)
}

func (f *fetch) takeAll(ctx context.Context, messages []*codec.Message, take func(*fetched) error) (failure error) {
	slices.SortStableFunc(messages, func(a, b *codec.Message) int {
		if a.Origin != "" && b.Origin != "" { // another node lists its posts in the order of their arrival, which their dates need not have
			return 0
		}
		// Dates are in seconds, within which a thread's first letter must still come first.
		return cmp.Or(a.Date.Compare(b.Date), cmp.Compare(replyRank(a), replyRank(b)))
	})
	byParent := map[string][]*codec.Message{}
	for _, m := range messages {
		byParent[m.ParentID] = append(byParent[m.ParentID], m)
	}
	letters := byParent[""]
	delete(byParent, "")
	waits := map[string]bool{}
	for _, m := range letters {
		parts := byParent[m.ID]
		delete(byParent, m.ID)
		if waits[m.SubjectID] { // ahead of its thread's first letter, it would be outside the thread for good
			continue
		}
		if f.admit != nil {
			if err := f.admit(); err != nil {
				return err
			}
		}
		err := f.withLetter(ctx, m, parts, take)
		waits[m.ID] = errors.Is(err, errIncomplete)
		if errors.Is(err, codec.ErrInvalid) {
			f.Log.Warn("passed over a message", "author", f.author, "id", m.ID, "error", err)
			f.passed.add(f.passedName(m.ID), f.poller.interval())
		} else {
			failure = cmp.Or(failure, err)
		}
	}
	return cmp.Or(failure, f.dropLateParts(byParent))
}

// dropLateParts marks as seen the parts whose letter went without them, which else every poll would open.
func (f *fetch) dropLateParts(byParent map[string][]*codec.Message) error {
	var notes []gateway.Note
	for parent, parts := range byParent {
		seen, err := seenNotes(f.Gateway).Get(f, f.keyOf(parent))
		if err != nil {
			return err
		}
		if !seen {
			continue
		}
		for _, part := range parts {
			notes = append(notes, f.seenNote(part.ID))
		}
	}
	if len(notes) == 0 {
		return nil
	}
	return f.SetNotes(notes...)
}

func replyRank(m *codec.Message) int {
	if m.SubjectID == m.ID {
		return 0
	}
	return 1
}

func (f *fetch) unseen(ctx context.Context) (ids []string, err error) {
	listing := f.NewSpool()
	defer listing.Close()
	if _, err := f.client.do(ctx, f.call(http.MethodGet, "", maxListing), listing); err != nil {
		return nil, err
	}
	words := bufio.NewScanner(io.NewSectionReader(listing, 0, listing.Size()))
	words.Split(bufio.ScanWords)
	listed := map[string]bool{}
	for len(ids) < maxUnseen && words.Scan() { // the rest is for next time
		id := words.Text()
		if !codec.IsID(strings.ToLower(id)) || listed[strings.ToLower(id)] {
			continue
		}
		seen, err := seenNotes(f.Gateway).Get(f, f.keyOf(strings.ToLower(id)))
		if err != nil {
			return nil, err
		}
		if !bool(seen) && !f.passed.has(f.passedName(id)) {
			ids = append(ids, id)
			listed[strings.ToLower(id)] = true
		}
	}
	if err := words.Err(); err != nil {
		return nil, fmt.Errorf("cannot read the list of messages from %s: %w", f.agent, err)
	}
	return ids, nil
}

// openAll verifies envelopes. An attachment is known only by its Parent-Id, so that takes them all.
// With an error that is about one message, it still returns the others.
func (f *fetch) openAll(ctx context.Context, ids []string) (messages []*codec.Message, failure error) {
	size, refused := 0, error(nil)
	for _, id := range ids {
		header, err := f.client.do(ctx, f.call(http.MethodHead, "/"+id, 0), io.Discard)
		if hasStatus(err, http.StatusNotFound) { // its author has just taken it back
			continue
		}
		if isAboutOneMessage(err) {
			failure = err
			continue
		}
		if err != nil {
			return nil, err
		}
		m, err := f.open(strings.ToLower(id), codec.EnvelopeOf(header))
		if err != nil {
			refused = fmt.Errorf("%s: %w", id, err)
			f.passed.add(f.passedName(id), f.poller.interval())
			continue
		}
		messages = append(messages, m)
		size += m.Memory()
		if size > maxOpened { // the rest is for next time
			break
		}
	}
	if refused != nil {
		f.Log.Warn("passed over a message", "author", f.author, "error", refused)
	}
	return messages, failure
}

// open refuses a message from the wrong list: a broadcast must not pass for a letter to a list, nor a letter be published.
func (f *fetch) open(id string, e codec.Envelope) (*codec.Message, error) {
	if e.IsPrivate() != (f.keys != nil) {
		return nil, errors.New("it is in the wrong list")
	}
	if f.keys == nil {
		return e.Open(id, f.profile, "", codec.Keys{})
	}
	return e.Open(id, f.profile, f.reader, *f.keys)
}

// copyData fetches a payload to the disk first, so that a slow agent holds no memory.
func (f *fetch) copyData(ctx context.Context, w io.Writer, m *codec.Message, limit int64) error {
	payload := f.NewSpool()
	defer payload.Close()
	if _, err := f.client.do(ctx, f.call(http.MethodGet, "/"+m.ID, min(limit, codec.MaxPart)+codec.Overhead), payload); err != nil {
		return err
	}
	// A payload is in memory once, and a text several times.
	const copiesOfText = 4
	return f.WithTurn(ctx, payload.Size()/copiesOfText, func() error { return copyChecked(w, m, payload) })
}

// copyChecked holds a whole payload in memory, since its cipher cannot be checked in pieces.
func copyChecked(w io.Writer, m *codec.Message, payload *disk.Spool) error {
	raw := make([]byte, payload.Size())
	if len(raw) > 8<<20 {
		defer debug.FreeOSMemory() // before the next part doubles it
	}
	if _, err := io.ReadFull(io.NewSectionReader(payload, 0, payload.Size()), raw); err != nil {
		return err
	}
	data, err := m.Data(raw)
	if err != nil {
		return err
	}
	_, err = w.Write(data)
	return err
}

// withLetter fetches a letter's text and files. While some are missing it gives errIncomplete, and in the end a line for each.
func (f *fetch) withLetter(ctx context.Context, m *codec.Message, parts []*codec.Message, take func(*fetched) error) error {
	l := &fetched{Content: m.Content, author: f.author, authorName: cmp.Or(f.profile.Fields["name"], f.author.Mailbox)}
	l.notes = []gateway.Note{f.seenNote(m.ID), incompleteNotes().Deletion(f.keyOf(m.ID))}
	files := m.Attachments(parts)
	if slices.ContainsFunc(files, func(file codec.Attachment) bool { return !file.IsWhole }) {
		if err := f.waitFor(m); err != nil {
			return err
		}
	}
	spool, limits := f.NewSpool(), f.Config().Limits
	defer spool.Close()
	room := int64(limits.Envelope) - int64(limits.Envelope)/16
	if err := f.copyData(ctx, spool, m, room); err != nil {
		return err
	}
	body := io.NewSectionReader(spool, 0, spool.Size())
	if body.Size() > int64(limits.Message)/2 || !isText(io.NewSectionReader(body, 0, body.Size())) {
		l.attachments = []envelope.Attachment{{Name: "message.txt", Size: body.Size(), Content: body}}
		body = io.NewSectionReader(spool, 0, 0)
	}
	var remarks []string
	for _, file := range files {
		start := spool.Size()
		problem, err := f.copyFile(ctx, spool, file, room-start, len(l.attachments)+2 > limits.Files)
		if err != nil {
			return err
		}
		if problem == problemFailed {
			if err := f.waitFor(m); err != nil {
				return err
			}
		}
		if problem == "" {
			content := io.NewSectionReader(spool, start, spool.Size()-start)
			attachment := envelope.Attachment{Name: file.Name, Size: content.Size(), Content: content}
			l.attachments = append(l.attachments, convert.WithMediaType(attachment, file.Type))
		} else {
			remarks = append(remarks, fmt.Sprintf("\n[The attachment %.200q %s.]\n", file.Name, problem))
		}
		for _, part := range file.Parts {
			l.notes = append(l.notes, f.seenNote(part.ID))
		}
	}
	return f.WithTurn(ctx, body.Size(), func() error {
		if err := l.setText(body, remarks); err != nil {
			return err
		}
		return take(l)
	})
}

// isText reports whether a body is UTF-8 without NUL. A body that cannot be read fails again as a file.
func isText(body io.Reader) bool {
	for runes := bufio.NewReader(body); ; {
		r, size, err := runes.ReadRune()
		if err != nil {
			return errors.Is(err, io.EOF)
		}
		if r == 0 || r == utf8.RuneError && size == 1 {
			return false
		}
	}
}

func (l *fetched) setText(body *io.SectionReader, remarks []string) error {
	var text strings.Builder
	text.Grow(int(body.Size()))
	if _, err := io.Copy(&text, body); err != nil {
		return err
	}
	l.text = codec.WithLF(text.String())
	if len(remarks) > 0 {
		l.text = strings.TrimRight(l.text, "\n") + "\n" + strings.Join(remarks, "")
	}
	return nil
}

const (
	problemFailed  = "is missing: its author's agent did not serve it"
	problemAltered = "is missing: it is not what its author signed"
)

// copyFile returns what keeps a file out, or "".
func (f *fetch) copyFile(ctx context.Context, spool *disk.Spool, file codec.Attachment, room int64, isOneTooMany bool) (problem string, err error) {
	switch {
	case !file.IsWhole:
		return "is missing: its author's agent did not have it", nil
	case file.Size > room || isOneTooMany:
		return "is left out: it is past this node's limits", nil
	}
	end := spool.Size() + file.Size
	for _, part := range file.Parts {
		err := f.copyData(ctx, spool, part, max(end-spool.Size(), 0))
		switch {
		case errors.Is(err, codec.ErrInvalid):
			return problemAltered, nil
		case errors.As(err, new(*fs.PathError)), errors.Is(ctx.Err(), context.Canceled): // our disk, or our shutdown
			return "", cmp.Or(err, ctx.Err())
		case err != nil:
			// The agent has counted the letter as collected, so its text must arrive in the end.
			return problemFailed, nil //nolint:nilerr // see above
		}
	}
	if spool.Size() != end {
		return problemAltered, nil
	}
	return "", nil
}

// waitFor gives errIncomplete for some rounds of polling after a letter was first found to lack a file.
func (f *fetch) waitFor(m *codec.Message) error {
	const rounds, longest = 8, 2 * time.Hour
	since, isNoted, err := incompleteNotes().Lookup(f, f.keyOf(m.ID))
	if err != nil {
		return err
	}
	if !isNoted {
		return cmp.Or(f.SetNotes(incompleteNotes().Note(f.keyOf(m.ID), exactTime{time.Now()})), errIncomplete)
	}
	if time.Since(since.Time).Abs() < min(rounds*f.poller.interval(), longest) {
		return errIncomplete
	}
	return nil
}
