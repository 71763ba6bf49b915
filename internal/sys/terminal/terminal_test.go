package terminal

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

const steering = "\x00\a\b\r\x1b\x7f\u0085\u009b\u009d\u2028\u2029\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"

func TestTextIsTheSameHoweverTheWritesAreCut(t *testing.T) {
	const harmless = "Zoë\tשלום 👩\u200d💻"
	text := harmless + "\u200e\u200f\u061c\r\n" + steering + "\x9b\xe2\x80\n"
	want := harmless + "\n" + strings.Repeat("\ufffd", len([]rune(steering))+3) + "\n"
	for size := 1; size <= len(text); size++ {
		var screen strings.Builder
		w := &writer{terminal: &screen}
		for piece := range slices.Chunk([]byte(text), size) {
			fixture.Equal(t, fixture.Must(w.Write(piece)), len(piece))
		}
		fixture.Equal(t, screen.String(), want)
	}
}

func TestJSONKeepsItsValues(t *testing.T) {
	const value = "Zoë\\" + steering + "\u200f"
	escaped := JSON(fixture.Must(json.Marshal(value)))
	fixture.Equal(t, strings.ContainsAny(string(escaped), steering+"\u200f"), false)
	var decoded string
	fixture.OK(t, json.Unmarshal(escaped, &decoded))
	fixture.Equal(t, decoded, value)
}
