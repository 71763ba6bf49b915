package imapd

import (
	"io"
	"testing"

	"echonntp/internal/mail/column"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
	"github.com/emersion/go-imap/v2"
)

func TestCostOfStructuresAndSections(t *testing.T) {
	const multipart = "Content-Type: multipart/mixed; boundary=b{n}\n\n--b{n}\n"
	fields := &imap.FetchItemBodySection{Specifier: imap.PartSpecifierHeader, HeaderFieldsNot: []string{"Cc"}}
	cost.Check(t, cost.Format{
		Tokens: []string{
			multipart, "\n--b1\n", "Content-Type: message/rfc822\n\n", "To: a@b\n", "From: ", "a,", "Content-Type: a/b", ";p{n}=\xe9", "Subject: ", "\n",
		},
		Shapes: []cost.Shape{cost.Between("From: ", cost.Runs("a,"), "\n")},
		Prepare: cost.Reading(func(mail string, out io.Writer) {
			record := fixture.Must(structureColumn(column.Set{}).Derive(fileOf(mail)))
			_, _ = out.Write(record)
			reader := structureReader{column.Reader(record)}
			reader.envelope(new(imap.Envelope))
			reader.part()
			_, _ = out.Write(filterHeader(nil, mailtext.Header(mail), fields))
		}),
		// Each part has buffers of its own, up to maxParts, and two bytes can be a whole address.
		MaxAllocated: 1000,
	})
}
