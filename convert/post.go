package convert

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/lazy"
)

// Post is what a client's mail or article says, free of MIME.
type Post struct {
	Newsgroups  []string  // from the Newsgroups field
	Recipients  []string  // addresses from To, Cc and Bcc
	Shown       []string  // those of them that are in To or Cc
	Name        string    // the author's
	Address     string    // likewise
	Author      Author    // with IsArchived: who wrote it, where Name and Address may be hidden or a list's
	Subject     string    // decoded
	Date        time.Time // zero if the client gave none
	MessageID   string    // the client's own, without angle brackets
	Ancestors   []string  // Message-IDs without angle brackets, nearest first
	IsImportant bool      // its author gave it a high priority
	LocalOnly   bool      // its Distribution is less than the world
	Stored      bool      // it has the fields of a mail that Render wrote
	Text        string    // gemtext with LF line ends
	Attachments []envelope.Attachment
	KeepCR      bool   // as in Draft
	Unreadable  string // with IsArchived: why the whole mail is an attachment, or ""
	Assumed     string // the charset that some of it was read in without a label saying so, or ""

	Addressees []Addressee // the entries of To and Cc
	IsLetter   bool        // it has LetterField, so a node delivered it as a private letter
	Content    *Content    // with MayBeLetter: the mail as its author wrote it, unless that needs converting to be read
	Unfit      error       // with MayBeLetter: why Content cannot become Echomail, or nil
}

// Spool holds a post and its attachments, so that they need not fit in memory.
type Spool interface {
	io.Writer
	io.ReaderAt
}

// PostOptions tells ParsePost how to read.
type PostOptions struct {
	Spool           Spool // empty at first
	Limits          envelope.Limits
	FallbackCharset string // for unlabelled text that is not UTF-8
	// IsArchived says that the author cannot mend the mail. So a flawed header passes,
	// and a damaged mail gives the text that can be read, with the whole mail as an attachment.
	IsArchived bool
	// WasWide says that the mail comes from a UTF-16 or UTF-32 file, which was recoded to UTF-8 as a whole.
	// ParsePost sets it for a mail that starts with a byte-order mark.
	WasWide bool
	// MayBeLetter says that the mail may be passed on as mail. So a body that cannot become Echomail sets Post.Unfit, and is no error.
	MayBeLetter bool
}

func refuse(format string, args ...any) error {
	return &envelope.InvalidError{Cause: fmt.Sprintf(format, args...)}
}

// ParsePost reads a mail or an article. One that cannot become Echomail gives
// an *envelope.InvalidError that says what to do instead.
func ParsePost(r io.Reader, options PostOptions) (*Post, error) {
	// An editor may have saved the whole mail as UTF-16.
	source, isMarked, err := recodeByMark(r)
	if err != nil {
		return nil, err
	}
	options.WasWide = options.WasWide || isMarked
	limit := (options.Limits.Envelope+options.Limits.Message)*3/2 + mailtext.MaxHeader // which leaves room for base64
	size, err := io.Copy(options.Spool, io.LimitReader(source, limit+1))
	if err != nil {
		return nil, err
	}
	if size > limit {
		return nil, refuse("the post is larger than the limit of %d bytes; send smaller attachments", limit)
	}
	spool := &watchedSpool{Spool: options.Spool}
	options.Spool = spool
	post, err := parsePost(io.NewSectionReader(spool, 0, size), options)
	if spool.err != nil {
		return nil, spool.err
	}
	return post, asRefusal(err)
}

func asRefusal(err error) error {
	var refusal *envelope.InvalidError
	if err != nil && !errors.As(err, &refusal) {
		return refuse("cannot read the post: %v; send it again as UTF-8 plain text", err)
	}
	return err
}

func parsePost(mail *io.SectionReader, options PostOptions) (*Post, error) {
	root, err := mimepart.Read(mail)
	if err != nil {
		return nil, err
	}
	header := root.Header
	if bytes.HasPrefix(header, []byte("From ")) && !options.IsArchived { // an mbox separator, as git format-patch writes
		_, header, _ = bytes.Cut(header, []byte("\n"))
		if err := checkIsOneMail(mail, root); err != nil {
			return nil, err
		}
	}
	decoder := root.Decoder(options.FallbackCharset)
	if err := checkPostHeader(header); err != nil && !options.IsArchived {
		return nil, err
	}
	if root.HeaderIsCut && !options.IsArchived {
		return nil, mailtext.ErrHeaderTooLarge
	}
	post := parsePostHeader(header, decoder)
	if options.IsArchived {
		post.Author = archivedAuthor(header, decoder)
	}
	if options.MayBeLetter && !options.WasWide {
		post.Content = contentOf(header, root)
	}
	reader := &partReader{PostOptions: options, decoder: *decoder, spoolStart: mail.Size()}
	body, err := reader.read(root, 0)
	if err == nil && body.rank == noText && reader.sealed != "" {
		err = refuse("%s", reader.sealed)
	}
	text := body.text()
	if options.IsArchived && (err != nil || strings.Contains(text, "\x00") || hidesText(root, body)) {
		salvage(post, mail, root, reader)
		return post, nil //nolint:nilerr // the mail is attached
	}
	if err != nil && post.Content != nil {
		post.Unfit = asRefusal(err)
		return post, nil
	}
	if err != nil {
		return nil, err
	}
	post.Text, post.Attachments, post.KeepCR = text, body.files, strings.Contains(text, "\r\n")
	post.Assumed = cmp.Or(body.assumed, decoder.Assumed)
	return post, nil
}

// mboxStart matches an mbox's separator line, and the field after it.
var mboxStart = lazy.Regexp(`(?m)^From \S+.* \d\d?:\d\d.*\n[\w-]+:`)

// checkIsOneMail refuses an mbox of several. Within a multipart, a separator may be an attachment's.
func checkIsOneMail(mail *io.SectionReader, root *mimepart.Part) error {
	from := root.Body
	if root.Is("multipart") {
		for part, err := range root.Parts() {
			if err == nil {
				from = part.End
			}
		}
	}
	if mboxStart().MatchReader(bufio.NewReader(io.NewSectionReader(mail, from, mail.Size()-from))) {
		return fault.WithShellAdvice(refuse("this is an mbox of several mails; send one at a time"),
			`"formail -s" and "git send-email" do that, and "echonntp import --group" takes in a whole mbox`)
	}
	return nil
}

func checkPostHeader(header mailtext.Header) error {
	for name, field := range header.Fields() {
		if slices.Contains(field, 0) || bytes.Contains(bytes.ReplaceAll(field, []byte("\r\n"), nil), []byte("\r")) {
			return refuse("the header has NUL or lone CR bytes; save the mail as UTF-8 with LF or CRLF line ends")
		}
		if !isFieldName(name) {
			return refuse(`the header line %.60q is not "Field: value"; put an empty line between the header and the text`, field)
		}
	}
	if header.Get("Control") != "" || header.Get("Supersedes") != "" || header.Get("Also-Control") != "" {
		return refuse("Echomail cannot cancel or supersede a message, since other nodes keep their copies; post a follow-up instead")
	}
	return nil
}

func isFieldName(name []byte) bool { return len(name) > 0 && !slices.Contains(name, ' ') }

func parsePostHeader(header mailtext.Header, decoder *mailtext.Decoder) *Post {
	post := &Post{Subject: decoder.Field(header.Get("Subject"))}
	priority := header.Get("X-Priority")
	post.IsImportant = strings.EqualFold(header.Get("Importance"), "high") || strings.HasPrefix(priority, "1") || strings.HasPrefix(priority, "2")
	post.Stored = header.Get(fieldHeader) != ""
	post.IsLetter = header.Get(LetterField) != ""
	post.LocalOnly = header.Get("Distribution") != "" && !strings.EqualFold(header.Get("Distribution"), "world")
	for value := range header.Values("Newsgroups") {
		post.Newsgroups = append(post.Newsgroups, strings.FieldsFunc(value, func(r rune) bool { return r == ',' || r == ' ' || r == '\t' })...)
	}
	for _, name := range []string{"To", "Cc", "Bcc"} {
		for value := range header.Values(name) {
			for _, recipient := range mailtext.Addresses(value) {
				post.Recipients = append(post.Recipients, cmp.Or(recipient.Addr(), recipient.Name))
				if name != "Bcc" {
					post.Shown = append(post.Shown, recipient.Addr())
					post.Addressees = append(post.Addressees, Addressee{Field: name, Name: decoder.Field(recipient.Name), Address: recipient.Addr()})
				}
			}
		}
	}
	author := mailtext.Author(header.Get("From"))
	post.Name, post.Address = decoder.Field(author.Name), author.Addr()
	post.Date, _ = mailtext.ParseDate(header.Get("Date"))
	ids := mailtext.ReadThreadIDs(header)
	post.MessageID, post.Ancestors = ids.Own, ids.Ancestors()
	return post
}

// watchedSpool tells our own failures from a malformed post.
type watchedSpool struct {
	Spool
	err error
}

func (w *watchedSpool) Write(p []byte) (int, error) {
	n, err := w.Spool.Write(p)
	w.err = cmp.Or(w.err, err)
	return n, err
}

func (w *watchedSpool) ReadAt(p []byte, offset int64) (int, error) {
	n, err := w.Spool.ReadAt(p, offset)
	if !errors.Is(err, io.EOF) {
		w.err = cmp.Or(w.err, err)
	}
	return n, err
}

// IsStored reports whether a header is that of a mail that Render wrote.
func IsStored(header mailtext.Header) bool {
	return header.Get("X-Echomail-Sender") != "" && strings.HasSuffix(header.Get("Message-ID"), "@"+Domain+">")
}
