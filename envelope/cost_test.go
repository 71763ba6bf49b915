package envelope_test

import (
	"io"
	"strings"
	"testing"

	"echonntp/envelope"
	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func readAndList(packed string, out io.Writer) {
	env, err := envelope.Read(strings.NewReader(packed), envelope.Limits{Envelope: 1 << 24, Message: 1 << 20, Files: 1000})
	if err != nil {
		_, _ = io.WriteString(out, err.Error())
		return
	}
	for _, file := range env.Files {
		_, _ = io.WriteString(out, envelope.PortableName(file.Name))
	}
	_, _ = io.WriteString(out, env.Message.Get("Subj")+env.Message.ReplyTo())
}

func TestCostOfTheContainer(t *testing.T) {
	message := fixture.Envelope(fixture.Message("g", "text\n"))
	cost.Check(t, cost.Format{
		Tokens: []string{"0 f{n}\n", "0 ", "9", "?", ".", " ", "\n", "end\n", "\xff"},
		Prepare: cost.Reading(func(lines string, out io.Writer) {
			readAndList(strings.Replace(message, "\n", "\n"+lines, 1), out)
		}),
	})
}

func TestCostOfTheMessageFile(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens:       []string{"Subj: a\n", "k{n}:\n", "ReplyTo: =\r\n", ":", " ", "\n", "```\n", "\xff"},
		MaxAllocated: 5,
		Prepare: func(fields string) func(io.Writer) {
			packed := fixture.Envelope(fixture.Message("g", "text\n", fields+"X: y"))
			return func(out io.Writer) { readAndList(packed, out) }
		},
	})
}
