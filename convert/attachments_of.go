package convert

import (
	"io"

	"echonntp/internal/mail/mimepart"
)

// AttachmentsOf is Stored.Attachments for a caller that does not need the text, which may be long.
func AttachmentsOf(mail *io.SectionReader, visit func(name string, size int64, content io.Reader) error) error {
	root, err := mimepart.Read(mail)
	if err != nil {
		return damaged(err)
	}
	return (&Stored{mail: root}).Attachments(visit)
}
