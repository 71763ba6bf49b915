package web

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"echonntp/internal/mail/mailtext"
)

const (
	// maxTyped bounds the text of a post, which is held in memory.
	maxTyped = 1 << 20
	// maxFields bounds all of a member's form but the files. A text that is somewhat too long can then be given back whole.
	maxFields = 2 * maxTyped
	// maxStrangersFields is maxFields for a form that comes without a login.
	maxStrangersFields = 128 << 10
	// fieldOverhead is counted for each field and file, so that their number is bounded too.
	fieldOverhead = 256
	maxFileName   = 1000
	// maxProblems bounds the problems that a form lists one by one.
	maxProblems = 20
)

// draft is a post as its form has it.
type draft struct {
	// ID stays the same however often the form is sent, so that Publish can tell a repeat.
	ID            string
	Subject, Text string
	Files         []chosenFile
	// Problems are for the member to read. A draft that has any is not posted.
	Problems                 []string
	wantsPreview, wantsQuote bool
}

func (d *draft) complain(format string, args ...any) {
	switch {
	case len(d.Problems) < maxProblems:
		d.Problems = append(d.Problems, fmt.Sprintf(format, args...))
	case len(d.Problems) == maxProblems:
		d.Problems = append(d.Problems, "There are more problems. Only the files that are listed below are attached.")
	}
}

// draftReader reads a sent form. It goes on after a problem, so that as much as can be is given back.
type draftReader struct {
	*request
	draft     draft
	upload    *upload
	fieldRoom int64
}

var errFormTooLong = errors.New("the form is too long")

func isMultipart(r *http.Request) bool {
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")) // a damaged type is no type
	return mediaType == "multipart/form-data"
}

// readDraft reads the form, and puts the form's new files into upload. Without a login, no file is stored.
func (r *request) readDraft(upload *upload) draft {
	d := &draftReader{request: r, upload: upload, fieldRoom: maxStrangersFields}
	var body io.Reader = r.Body
	if r.reader.login != nil {
		d.fieldRoom, body = maxFields, &patientBody{r.Body, r.w}
	}
	// A browser shows no answer until it has sent everything, so a file that is too large is read to its end, within reason.
	r.Body = http.MaxBytesReader(nil, io.NopCloser(body), 4*int64(r.Node.Config().Limits.Envelope)+maxFields)
	read := d.readEncoded
	if isMultipart(r.Request) {
		read = d.readParts
	}
	if err := read(); errors.Is(err, errFormTooLong) {
		d.draft.complain("The form is too long, and its end is missing here. Go back to get all of your text, and attach a long text as a file.")
	} else if err != nil {
		d.draft.complain("The form did not arrive whole. Check the text and the files, and send the form again.")
	}
	_, _ = io.Copy(io.Discard, r.Body) // a failure has been noted above, or concerns no field
	return d.draft
}

func (d *draftReader) readEncoded() error {
	encoded, readErr := d.readField(d.Body)
	fields, err := url.ParseQuery(encoded)
	for name, values := range fields {
		for _, value := range values {
			d.set(name, value)
		}
	}
	return cmp.Or(readErr, err)
}

func (d *draftReader) readParts() error {
	body := &tailReader{ReadCloser: d.Body}
	d.Body = body
	parts, err := d.MultipartReader()
	for err == nil {
		var part *multipart.Part
		if part, err = parts.NextRawPart(); errors.Is(err, io.EOF) && body.endsWithClosingBoundary(d.Request) {
			return nil
		}
		if err == nil {
			err = d.readPart(part)
		}
	}
	return err
}

// tailReader remembers the last bytes of a body, because package multipart reports a form that is cut off within a part's header as whole.
type tailReader struct {
	io.ReadCloser
	tail []byte
}

func (t *tailReader) Read(p []byte) (int, error) {
	const kept = 256 // a boundary has at most 70 characters
	n, err := t.ReadCloser.Read(p)
	t.tail = append(t.tail, p[max(0, n-kept):n]...)
	t.tail = t.tail[max(0, len(t.tail)-kept):]
	return n, err
}

func (t *tailReader) endsWithClosingBoundary(r *http.Request) bool {
	_, parameters, _ := mime.ParseMediaType(r.Header.Get("Content-Type")) // isMultipart has read the type
	return strings.Contains(string(t.tail), "--"+parameters["boundary"]+"--")
}

func (d *draftReader) readPart(part *multipart.Part) error {
	d.fieldRoom -= fieldOverhead + int64(len(part.FileName()))
	if d.fieldRoom < 0 {
		return errFormTooLong
	}
	if part.FileName() != "" {
		return d.readFile(part)
	}
	value, err := d.readField(part)
	d.set(part.FormName(), value)
	return err
}

// readField counts a field against the budget for memory as the field arrives.
func (d *draftReader) readField(field io.Reader) (string, error) {
	const step = 32 << 10
	var value strings.Builder
	for {
		size, err := io.Copy(&value, io.LimitReader(field, min(step, d.fieldRoom+1)))
		d.fieldRoom -= size
		d.w.hold(int(size))
		switch {
		case d.fieldRoom < 0:
			return value.String(), errFormTooLong
		case err != nil || size < step:
			return value.String(), err
		}
	}
}

func (d *draftReader) set(name, value string) {
	if !utf8.ValidString(value) {
		value = strings.ToValidUTF8(value, "\uFFFD")
		d.draft.complain("Some of the form is not UTF-8. Check the characters that are shown as \uFFFD.")
	}
	switch name {
	case "id":
		d.draft.ID = mailtext.Truncate(value, 64)
	case "subject":
		d.draft.Subject = value
	case "text":
		d.draft.Text = strings.ReplaceAll(value, "\r\n", "\n")
	case "preview":
		d.draft.wantsPreview = true
	case "quote":
		d.draft.wantsQuote = true
	case "keep":
		d.keep(value)
	case "file":
		if value != "" { // a file field that was left empty sends nothing
			d.draft.complain("A file came without a name, and is not attached. Choose the file again.")
		}
	}
}

// keep attaches a file that came with an earlier sending of the form.
func (d *draftReader) keep(ticket string) {
	file, isHeld := d.uploads.find(d.reader.account.Name, ticket)
	switch {
	case slices.ContainsFunc(d.draft.Files, func(other chosenFile) bool { return other.Ticket == file.Ticket }):
	case len(d.draft.Files) < d.Node.Config().Limits.Files && (isHeld || d.reader.login == nil): // the ticket may be good again after a login
		d.draft.Files = append(d.draft.Files, file)
	default:
		d.draft.complain("The file “%s” is no longer held here, and is not attached. Choose the file again.", file.Name)
	}
}

func (d *draftReader) readFile(part *multipart.Part) error {
	name := strings.ReplaceAll(part.FileName(), "%22", `"`) // which is how browsers write a quotation mark
	name = mailtext.Truncate(mailtext.OneLine(strings.ToValidUTF8(name, "\uFFFD")), maxFileName)
	if d.reader.login == nil {
		d.draft.complain("The file “%s” is not attached. Choose the file again.", name)
		return nil
	}
	limits := d.Node.Config().Limits
	room := int64(limits.Envelope)
	for _, file := range d.draft.Files {
		room -= file.Size
	}
	var fits bool
	var err error
	// A file that did not fit has still taken up room in the spool.
	if len(d.draft.Files) < limits.Files && d.upload.spool.Size() <= 2*int64(limits.Envelope) {
		fits, err = d.upload.add(name, part, room)
	}
	switch {
	case err != nil:
		d.Node.Log.Warn("cannot take a file from the web", "account", d.reader.account.Name, "error", err)
		d.draft.complain("The file “%s” did not arrive whole or could not be stored, and is not attached. Choose the file again.", name)
	case !fits:
		d.draft.complain("The file “%s” is not attached, because a post can have at most %s of %s in all.", name, count(limits.Files, "file"), sizeOf(int64(limits.Envelope)))
	default:
		d.draft.Files = append(d.draft.Files, d.upload.chosen(len(d.upload.files)-1))
	}
	return nil
}
