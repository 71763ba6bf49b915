package mimepart

import (
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func TestCostOfParts(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"--b\n", "--b", "--b--\n", " ", "\n", "\r\n", "a: b\n", "=0D\n", "Content-Type: text/html\n", "<meta ", "Content-Transfer-Encoding: qp\n"},
		Prepare: cost.Reading(func(body string, out io.Writer) {
			mail := strings.NewReader("Content-Type: multipart/mixed; boundary=b\n\n--b\n" + body)
			count := 0
			for part, err := range fixture.Must(Read(io.NewSectionReader(mail, 0, mail.Size()))).Parts() {
				count++
				if err != nil || count > 10 { // every caller has a limit of parts
					return
				}
				_, _ = io.WriteString(out, string(part.Header)+part.Charset()+part.FileName())
				if content, err := part.Content(); err == nil {
					_, _ = io.Copy(out, content)
				}
			}
		}),
	})
}
