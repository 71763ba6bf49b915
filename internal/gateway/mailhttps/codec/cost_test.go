package codec

import (
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

// groupCost allows for the short-lived map that a group of three bytes takes.
const groupCost = 600

func fieldTokens() []string {
	return []string{"\n", " ", ",", ";", ":", "=", "#", "a", ",a=", "a{n}=b;", "a{n}: b\n", ",name=a;id={n};part={n}/9", ",link=ab", "name=a", ";size=1", "%41", "QUFB", "é"}
}

// checkAfter checks the cost of fields that follow each of some starts.
func checkAfter(t *testing.T, starts []string, read func(text string)) {
	for _, start := range starts {
		t.Run(start, func(t *testing.T) {
			cost.Check(t, cost.Format{
				Tokens:       fieldTokens(),
				MaxAllocated: groupCost,
				Prepare:      cost.Reading(func(rest string, _ io.Writer) { read(start + rest) }),
			})
		})
	}
}

func TestCostOfContentHeaders(t *testing.T) {
	checkAfter(t, []string{"Files: ", "Files: name=", "Readers: "}, func(text string) {
		content, _ := parseContent(text) // a refusal costs too
		(&Message{Content: content}).Attachments(nil)
	})
}

func TestCostOfAProfile(t *testing.T) {
	checkAfter(t, []string{"Signing-Key: "}, func(text string) {
		_, _ = ParseProfile("a@b.example", []byte(text))
		ServedProfile("a@b.example", text)
	})
}

func TestCostOfANotification(t *testing.T) {
	keys := NewKeys()
	checkAfter(t, []string{"SOTN host=b.example;value="}, func(text string) {
		_, _ = ParseAuthorization(text, []string{"b.example"})
		keys.Unseal(text[strings.LastIndexByte(text, '=')+1:])
	})
}

func TestCostOfAnEnvelope(t *testing.T) {
	keys, id := NewKeys(), Checksum(nil)
	cost.Check(t, cost.Format{Tokens: fieldTokens(), MaxAllocated: groupCost, Prepare: func(access string) func(io.Writer) {
		e := Envelope{fieldID: id, fieldHeaders: "value=", fieldAccess: access}.sign(keys)
		return func(io.Writer) {
			_, err := e.Open(id, keys.Profile("a@b.example"), "c@d.example", keys)
			fixture.Fails(t, err, "it is not for")
		}
	}})
}

// A payload may have 64 MiB, so checking must not copy it.
func TestCostOfAPayloadWithAWrongChecksum(t *testing.T) {
	key := make([]byte, keySize)
	cost.Check(t, cost.Format{Shapes: []cost.Shape{cost.Runs("a"), cost.Runs("😀")}, MaxAllocated: 1, Prepare: func(text string) func(io.Writer) {
		payload := encrypt(key, []byte(text))
		return func(io.Writer) {
			_, err := (&Message{key: key}).Data(payload)
			fixture.Fails(t, err, "checksum is wrong")
		}
	}})
}

func TestTheWindowsChecksumCountsUTF16Units(t *testing.T) {
	fixture.Equal(t, checksumAsASCII([]byte("aé😀\xff")), Checksum([]byte("a????")))
}
