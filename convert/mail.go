package convert

import (
	"bufio"
	"crypto/sha256"
	"fmt"
	"io"

	"echonntp/envelope"
)

// WriteMail writes a mail of gemtext and attachments, with LF line ends. header is its fields but those of MIME.
func WriteMail(w io.Writer, header []byte, gemtext string, attachments []envelope.Attachment) error {
	// The buffer keeps the first error for Flush.
	out := bufio.NewWriter(w)
	_, _ = fmt.Fprintf(out, "%sMIME-Version: 1.0\n", header)
	if len(attachments) == 0 {
		encodeText(gemtext).write(out)
		return out.Flush()
	}
	boundary := fmt.Sprintf("=_%.16x", sha256.Sum256([]byte(gemtext))) // no text can contain its own hash
	_, _ = fmt.Fprintf(out, "Content-Type: multipart/mixed; boundary=%q\nContent-Transfer-Encoding: 8bit\n\n--%[1]s\n", boundary)
	encodeText(gemtext).write(out)
	for _, file := range attachments {
		_, _ = fmt.Fprintf(out, "\n--%s\n%s\n", boundary, attachmentHeader(envelope.File{Name: withoutPath(file.Name), Size: file.Size}, file.Content))
		if err := writeBase64(out, io.NewSectionReader(file.Content, 0, file.Size)); err != nil {
			return err
		}
	}
	_, _ = fmt.Fprintf(out, "\n--%s--\n", boundary)
	return out.Flush()
}
