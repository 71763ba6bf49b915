package codec

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func TestCostOfAHeader(t *testing.T) {
	// Each recipient and each attachment takes the same share of the size, up to the format's own limits.
	crowded := cost.Shape{Name: "many recipients and attachments", Make: func(size int) string {
		h := &Header{From: "@a@b.example", Parts: []Part{{Type: PlainText}}}
		for i := range min(size/400, MaxCount) {
			name := fmt.Sprint(strings.Repeat("É", 90), i)
			h.To, h.Parts = append(h.To, "@"+name+"@b.example"), append(h.Parts, Part{Type: PlainText, Name: name})
		}
		fixture.OK(t, h.Encode())
		return string(h.Raw)
	}}
	cost.Check(t, cost.Format{
		Tokens: []string{"\x00", "\x01", "\x03", "\x24", "\xff", "\x04@a@b", "é"},
		Shapes: []cost.Shape{crowded},
		Prepare: cost.Reading(func(input string, _ io.Writer) {
			_, _ = ReadHeader(strings.NewReader(input)) // a refusal costs too
		}),
	})
}

// Compressed data weighs its stated size, however much more it holds.
func TestCostOfCompressedData(t *testing.T) {
	cost.Check(t, cost.Format{
		Shapes: []cost.Shape{cost.Runs("\x00"), cost.Runs("word ")},
		Prepare: func(stated string) func(io.Writer) {
			var wire bytes.Buffer
			deflater := zlib.NewWriter(&wire)
			fixture.Must(io.WriteString(deflater, strings.Repeat(stated, 100)))
			fixture.OK(t, deflater.Close())
			h := &Header{Parts: []Part{{Deflated: true, Size: int64(len(stated)), WireSize: int64(wire.Len())}}}
			return func(out io.Writer) { fixture.Fails(t, h.ReadData(out, &wire), "stated size") }
		},
	})
}
