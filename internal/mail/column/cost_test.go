package column

import (
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func deriveAll(start string) func(string) func(io.Writer) {
	var set Set
	return cost.Reading(func(rest string, out io.Writer) {
		mail := io.NewSectionReader(strings.NewReader(start+rest), 0, int64(len(start+rest)))
		for _, column := range []Column{set.Fields(), set.Text(), set.Words(), set.Sort(), set.Thread()} {
			_, _ = out.Write(fixture.Must(column.Derive(mail)))
		}
		withMail := func(use func(*io.SectionReader) error) error { return use(mail) }
		fixture.Must(set.BodyContains([]byte(tooLong), Needle(strings.Repeat("z", len(rest)/10+1)), withMail))
	})
}

func TestCostOfHeaderColumns(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens:       []string{"a{n}(c)@b,", "a{n}@b,", "\nTo: ", "\nSubject: ", "Re:", "\nReferences: ", "<{n}>", "é"},
		Prepare:      deriveAll("To: "),
		MaxAllocated: 500,
	})
}

func TestCostOfBodyColumns(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens:  []string{"\n", " \n", ">", "a", "é\n", "\u0301", "\xe9", "\n--b\nContent-Type: message/rfc822\n\n"},
		Prepare: deriveAll("Content-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: text/plain; charset=utf-8; format=flowed\n\n"),
		// Each part has buffers of its own, up to maxParts.
		MaxAllocated: 1000,
	})
}

func TestAPhraseIsFoundAnywhereInALongText(t *testing.T) {
	for before := maxLine; before < maxLine+40; before++ {
		text := strings.NewReader("\n" + strings.Repeat("\n", before) + "one\ntwo\n")
		withMail := func(use func(*io.SectionReader) error) error { return use(io.NewSectionReader(text, 0, text.Size())) }
		fixture.Equal(t, fixture.Must(Set{}.BodyContains([]byte(tooLong), Needle("one\ntwo"), withMail)), true)
	}
}
