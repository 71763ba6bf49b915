package convert

import (
	"bytes"

	"echonntp/internal/mail/mailtext"
)

// fieldImported marks the mail file of an envelope that was imported.
const fieldImported = "X-Echomail-Imported"

// IsImported reports whether a header that Render wrote is that of an imported
// envelope, or of a mail from an archive, however that mail reached the node.
func IsImported(header mailtext.Header) bool {
	return header.Get(fieldImported) != "" || bytes.Contains(bytesField(header.Get(fieldHeader)), []byte("\nGateway: archive mail "))
}
