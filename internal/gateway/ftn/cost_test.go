package ftn

import (
	"archive/zip"
	"bytes"
	"io"
	"strings"
	"testing"
	"time"

	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func TestCostOfTossingAText(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{
			"\r", "\n", " ", "\x01", "\x01MSGID: 1:2/3 {n}\r", "\x01CHRS: CP866 2\r", "SEEN-BY: ", "SEEN-BY: {n}/1\r", "\x01PATH: 1/{n}\r", "{n} ", "1/",
			" * Origin: ", "(", "1:2/3", ")", " AB>", ">", "\x1b[", "\x8d", "\xb0", "word ",
		},
		Shapes: []cost.Shape{
			after("SEEN-BY: 1/1", cost.Runs(" {n}")), after("\x01PATH: 65535/1", cost.Runs(" 1")), after("\x01PATH:", cost.Runs(" 1/1 2/2")),
		},
		Prepare: cost.Reading(func(text string, out io.Writer) {
			m := message{from: "Alice", text: "AREA:TEST\r" + text}
			e := parseEcho(m.text)
			chars, _, _ := charsetOf(m, e, charset{})
			_, _ = io.WriteString(out, toForeign(m, e, chars).Text)
			_, _ = io.WriteString(out, e.routed(at("1:2/3"), at("1:2/4"), nil).String())
		}),
	})
}

func after(start string, rest cost.Shape) cost.Shape {
	return cost.Shape{Name: start + " and " + rest.Name, Make: func(size int) string { return start + rest.Make(size) }}
}

func TestCostOfScanningAText(t *testing.T) {
	chars := fixture.Must(findCharset("CP437"))
	cost.Check(t, cost.Format{
		Tokens: []string{"\n", "\r", " ", "\x01", "SEEN-BY", "AREA:", "--- ", " * Origin:", "é", "語", "\ufdfa", "word "},
		Prepare: func(text string) func(io.Writer) {
			post := fixture.Must(envelope.ParseMessage([]byte(fixture.Message("general", "Hi\n"+text))))
			return func(out io.Writer) {
				_, e := outgoing{Message: gateway.Message{Message: post}, area: "TEST"}.pack(chars, at("1:2/3"), "Home")
				_, _ = io.WriteString(out, e.String())
			}
		},
	})
}

func TestCostOfAPacket(t *testing.T) {
	header := string(packet{}.encode(time.Time{})[:packetHeaderSize])
	start := "\x02" + strings.Repeat("\x00", messageHeaderSize+dateSize-1)
	cost.Check(t, cost.Format{
		Tokens: []string{start + "\x00\x00\x00\x00", start + "All\x00Alice\x00Hi\x00AREA:TEST\r\x00", start, "\x00", "\x02", "text"},
		Prepare: cost.Reading(func(messages string, out io.Writer) {
			p, _ := parsePacket([]byte(header + messages + "\x00\x00")) // a damaged packet costs too
			_, _ = out.Write(p.encode(time.Time{}))
		}),
	})
}

// A bundle weighs what ftn.max_bundle lets it expand to, however much more it holds.
func TestCostOfABundle(t *testing.T) {
	cost.Check(t, cost.Format{
		Shapes: []cost.Shape{cost.Runs("x"), cost.Runs(strings.Repeat("x", 99) + "\n")},
		Prepare: func(files string) func(io.Writer) {
			var bundle bytes.Buffer
			archive := zip.NewWriter(&bundle)
			for file := range strings.Lines(files) {
				fixture.Must(io.WriteString(fixture.Must(archive.Create("a.pkt")), strings.Repeat(file, 300)))
			}
			fixture.OK(t, archive.Close())
			return func(io.Writer) {
				_, err := unpack(bundle.Bytes(), int64(len(files)))
				fixture.Fails(t, err, "ftn.max_bundle")
			}
		},
	})
}
