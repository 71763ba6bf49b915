package front

import (
	"io"
	"testing"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func TestANameInALiteralKeepsItsSizeRight(t *testing.T) {
	fixture.Equal(t, string(unescapeName([]byte("* LIST () \"/\" {7}\r\na&-\n&--\r\n"))), "* LIST () \"/\" {5}\r\na&\n&-\r\n")
	fixture.Equal(t, string(unescapeName([]byte("* LIST () \"/\" \"&-{7}\"\r\n"))), "* LIST () \"/\" \"&{7}\"\r\n")
}

func TestCostOfNamesAndReturnOptions(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"&", "&-", `"`, `\`, " ", "(", ")", "SAVE ", "{1}\r\n"},
		Prepare: cost.Reading(func(text string, out io.Writer) {
			_, _ = io.WriteString(out, escapeNames(parseCommand("a APPEND "+text)).line())
			_, _ = out.Write(unescapeName([]byte(text)))
			parseCommand("a SEARCH RETURN (" + text).saves()
		}),
	})
}
