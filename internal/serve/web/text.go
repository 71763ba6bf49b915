package web

import (
	"errors"
	"io"

	"echonntp/convert"
	"echonntp/internal/mail/mimepart"
	"echonntp/internal/sys/budget"
)

// errNotRestored says that a page has read as much long text as a page may.
var errNotRestored = errors.New("the page's allowance is spent")

// withText restores a mail's text in a turn, and calls use with the result. A long text is counted against
// the page's allowance. The message that the address names has no such bound, and passes nil.
func (r *request) withText(mail *io.SectionReader, shared *pageAllowance, use func(*convert.Stored) error) error {
	size := mail.Size()
	if size >= budget.Small {
		if shared != nil && shared.toRestore <= 0 {
			return errNotRestored
		}
		size = textSize(mail)
	}
	if shared != nil {
		shared.toRestore -= size
	}
	release, err := r.Node.Texts.Take(r.Context(), size)
	if err != nil {
		return err
	}
	defer release()
	stored, err := convert.Restore(mail, mail.Size())
	if err != nil {
		return err
	}
	return use(stored)
}

// textSize returns the size of a stored mail without its attachments.
func textSize(mail *io.SectionReader) int64 {
	root, err := mimepart.Read(mail)
	if err != nil || !root.Is("multipart") {
		return mail.Size()
	}
	for text, err := range root.Parts() {
		if err == nil {
			return text.End
		}
	}
	return mail.Size()
}
