package submit

import (
	"bytes"
	"cmp"
	"io"
	"os"
	"path/filepath"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// TextPost is a post as a person gives it on a command line.
type TextPost struct {
	Poster
	Newsgroups    []string
	Subject, From string
	ReplyTo       string // a msgid, or ""
	Charset       string // of the text, or "" to work it out
	Files         Files
	Warn          func(format string, args ...any)
}

// WithTextPost reads a post's text and files, and calls use with the post, during a turn at Texts.
func (d Desk) WithTextPost(r io.Reader, request TextPost, use func(node.Post) error) error {
	if _, err := mailtext.Charset(request.Charset); err != nil && !mailtext.SaysNothing(request.Charset) {
		return fault.Input.Errorf("%w; give --charset a name such as koi8-r", err)
	}
	text := d.node.Disk.NewSpool(d.node.Store.TempDir())
	defer text.Close()
	if err := d.copyText(text, r); err != nil {
		return err
	}
	return d.withFiles(request.Files, func(files []envelope.Attachment) error {
		defer reading.AwaitTurn(d.node.Texts, text.Size())()
		raw := make([]byte, text.Size())
		if _, err := io.ReadFull(io.NewSectionReader(text, 0, text.Size()), raw); err != nil {
			return err
		}
		return d.withDecoded(raw, files, request, use)
	})
}

// withDecoded is the part of WithTextPost that no longer reads from the client.
func (d Desk) withDecoded(raw []byte, files []envelope.Attachment, request TextPost, use func(node.Post) error) (err error) {
	post := node.Post{Draft: convert.Draft{Attachments: files}}
	if post.Text, err = d.decode("text", raw, request.Charset, request.Warn); err != nil {
		return err
	}
	if post.Subject, err = d.decode("subject", []byte(request.Subject), "", request.Warn); err != nil {
		return err
	}
	from, err := d.decode("author", []byte(request.From), "", request.Warn)
	if err != nil {
		return err
	}
	author, err := d.sign(&post, request.Poster, parseFrom(from))
	if err != nil {
		return err
	}
	if request.ReplyTo != "" {
		post.Ancestors = []string{request.ReplyTo}
		if err := d.followParent(&request, &post); err != nil {
			return err
		}
	}
	if post.Groups, err = d.groupsFor(request.Newsgroups, author, d.node.Reader.FindGroup); err != nil {
		return err
	}
	err = use(post)
	if err == nil && author.Remark != "" {
		request.Warn("%s", author.Remark)
	}
	return err
}

func parseFrom(from string) convert.Author {
	author := convert.ParseAuthor(from)
	if address := mailtext.Author(from); author.Contact == "" && address.Host != "" {
		return convert.MailAuthor(mailtext.DecodeWords(address.Name), address.Addr())
	}
	return author
}

// copyText leaves room for UTF-16; Publish applies the exact limit.
func (d Desk) copyText(w io.Writer, r io.Reader) error {
	limit := int64(d.node.Config().Limits.Message)
	size, err := io.Copy(w, io.LimitReader(r, 2*limit+1))
	if size > 2*limit {
		return fault.Input.Errorf("the text is larger than the limit of %d bytes; attach it instead", limit)
	}
	return err
}

func (d Desk) decode(what string, raw []byte, charset string, warn func(string, ...any)) (string, error) {
	decoder := mailtext.Decoder{Fallback: d.node.Config().FallbackCharset}
	text, err := decoder.Text(raw, charset)
	if err != nil {
		return "", fault.Input.Errorf("cannot read the %s: %w; save it as UTF-8, or name its charset with --charset", what, err)
	}
	if decoder.Assumed != "" {
		warn("the %s is not UTF-8, so it was read as %s; --charset names another", what, decoder.Assumed)
	}
	return text, nil
}

// followParent fills in the group and the subject from the parent, where they are missing.
func (d Desk) followParent(request *TextPost, post *node.Post) error {
	if len(request.Newsgroups) > 0 && post.Subject != "" {
		return nil
	}
	err := d.node.Reader.Consult(request.ReplyTo, func(parent *convert.Stored) error {
		subject := parent.Message.Get("Subj")
		if !strings.HasPrefix(strings.ToLower(subject), "re:") {
			subject = "Re: " + subject
		}
		post.Subject = cmp.Or(post.Subject, subject)
		return nil
	})
	if err != nil || len(request.Newsgroups) > 0 {
		return err
	}
	at, err := d.node.Reader.Locate(request.ReplyTo)
	var group store.Folder
	if err == nil {
		group, err = d.node.Store.FolderByID(at.Folder)
	}
	request.Newsgroups = []string{group.Name}
	return err
}

// Files calls visit with each of some files. It may be nil.
type Files func(visit func(name string, content io.Reader) error) error

// FilesAt returns the files at some paths.
func FilesAt(paths []string) Files {
	return func(visit func(string, io.Reader) error) error {
		for _, path := range paths {
			if info, err := os.Stat(path); err == nil && info.IsDir() {
				return fault.Input.Errorf("cannot attach the directory %s; make an archive of it", path)
			}
			file, err := os.Open(path)
			if err != nil {
				return fault.Input.Errorf("cannot attach: %w", err)
			}
			if err := cmp.Or(visit(filepath.Base(path), file), file.Close()); err != nil {
				return err
			}
		}
		return nil
	}
}

// withFiles calls use with copies of files, since each is read more than once, and may be a pipe or still growing.
func (d Desk) withFiles(files Files, use func([]envelope.Attachment) error) error {
	if files == nil {
		return use(nil)
	}
	spool, limits := d.node.Disk.NewSpool(d.node.Store.TempDir()), d.node.Config().Limits
	defer spool.Close()
	var attachments []envelope.Attachment
	err := files(func(name string, content io.Reader) error {
		start := spool.Size()
		size, err := io.Copy(spool, io.LimitReader(content, int64(limits.Envelope)-start+1))
		attachments = append(attachments, envelope.Attachment{Name: name, Size: size, Content: io.NewSectionReader(spool, start, size)})
		if spool.Size() > int64(limits.Envelope) || len(attachments) > limits.Files {
			return fault.Input.Errorf("with %s the post is larger than the limit of %d bytes or %d files for an envelope; attach less", name, limits.Envelope, limits.Files)
		}
		return err
	})
	if err != nil {
		return err
	}
	return use(attachments)
}

// Pack writes the envelope of a complete message file, for the caller to send.
// Unless arrival is nil, it stores the message first.
func (d Desk) Pack(w io.Writer, messageFile io.Reader, paths []string, arrival *node.Arrival) (*envelope.Message, error) {
	var raw bytes.Buffer
	if err := d.copyText(&raw, messageFile); err != nil {
		return nil, err
	}
	message, err := envelope.ParseMessage(raw.Bytes())
	if err != nil {
		return nil, err
	}
	packed := d.node.Disk.NewSpool(d.node.Store.TempDir())
	defer packed.Close()
	err = d.withFiles(FilesAt(paths), func(files []envelope.Attachment) error { return envelope.Write(packed, message, files) })
	if err == nil && arrival != nil {
		_, err = d.node.Receive(io.NewSectionReader(packed, 0, packed.Size()), *arrival)
	}
	if err == nil {
		_, err = io.Copy(w, io.NewSectionReader(packed, 0, packed.Size()))
	}
	return message, err
}
