package mailtext

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/cost"
)

func TestCostOfFields(t *testing.T) {
	for name, c := range map[string]struct {
		read   func(value string) any
		tokens []string
		shapes []cost.Shape
	}{
		"addresses": {
			func(value string) any { return []any{len(AddressesWithGroups(value)), Author(value)} },
			[]string{"a", "a@b ", "@[", "@", ". ", ",", "<", ">", "(", ")", `"`, `\`, ":", ";", "=?a?q?", "?="},
			[]cost.Shape{cost.Between("<", cost.Runs("a", "<"), ""), cost.Runs("<a@b>", "a ", "<")},
		},
		"encoded words": {
			func(value string) any { return EncodeText(DecodeWords(value)) },
			[]string{"=?utf-8?q?a?=", "=?koi8-r?b?5A==?=", "=?x{n}?q?=E9?=", "=?a?b?", "=?", "?=", " ", "\xe9", "é", "\x1b$B"}, nil,
		},
		"media types": {
			func(value string) any { _, params := MediaType("a/b" + value); return params },
			[]string{";a=b", ";a{n}=b", ";a*{n}=b", ";a*1=bbbbbbbb", ";a*=koi8-r''%e9", `"`, `\"`, " (a);", "(", " ", ";"},
			[]cost.Shape{cost.Between(`"`, cost.Runs(` (a);\"`), "")},
		},
		"dates": {
			func(value string) any { date, _ := ParseDate(value); return date },
			[]string{"1", "Jan ", "1:", "+", "(", ")", `"`, " "}, nil,
		},
		"message IDs": {
			func(value string) any { return []any{MessageIDs(value), MessageID(value)} },
			[]string{"<a>", "<", ">", " (", ")", `"`, "a", "a@b ", " =?utf-8?q?a?="}, nil,
		},
		"terminal codes": {
			func(value string) any { return WithoutTerminalCodes(value) },
			[]string{"\x1b[80C", "\x1b[", "1;", "m", " "}, nil,
		},
	} {
		t.Run(name, func(t *testing.T) {
			read := func(value string, out io.Writer) { _, _ = fmt.Fprint(out, c.read(value)) }
			// Two bytes can be a whole address, in a header of at most MaxHeader.
			cost.Check(t, cost.Format{Tokens: c.tokens, Shapes: c.shapes, Prepare: cost.Reading(read), MaxAllocated: 500})
		})
	}
}

func TestCostOfHeaders(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"To: a\n", "To:", "a", " ", ":", "\n ", "\r\n\t", "\n"},
		Prepare: cost.Reading(func(mail string, out io.Writer) {
			header, _ := ReadHeader(bufio.NewReader(strings.NewReader(mail)))
			for value := range header.Values("To") {
				_, _ = out.Write(AppendField(nil, "To", value))
			}
		}),
	})
}

func TestCostOfCharsets(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"a", "\n", "é", "\xe9", "\xff\xfe", "+", "\x1b$B", "\x0e"},
		Prepare: cost.Reading(func(raw string, out io.Writer) {
			for _, label := range []string{"", "utf-7", "iso-2022-kr"} {
				text, err := DecodeText([]byte(raw), label, "")
				if err != nil {
					text = raw
				}
				_, _ = io.WriteString(out, text)
			}
		}),
	})
}

func TestCostOfTransferEncodings(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{" ", "=", "=\n", "A", "\r", "\n", "begin 644 a\n", "M\n", "end\n"},
		Prepare: cost.Reading(func(body string, out io.Writer) {
			for _, encoding := range []string{QuotedPrintable, Base64, UUEncode} {
				decoded, _ := DecodeTransfer(encoding, WithLF(strings.NewReader(body)))
				_, _ = io.Copy(out, decoded)
			}
		}),
		MaxWritten: 25, // "M" is a whole line of uuencode that lost its trailing spaces
	})
}

func TestARepeatedParameterIsDecodedOnce(t *testing.T) {
	_, params := MediaType("a/b" + strings.Repeat("; name*=koi8-r''%c4%c1", 3))
	if params["name"] != "да" {
		t.Errorf("the name is %q", params["name"])
	}
}
