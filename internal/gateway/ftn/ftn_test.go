package ftn

import (
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/test/fixture"
)

func at(text string) address {
	a, _ := parseAddress(text)
	return a
}

func sample() packet {
	return packet{from: at("2:5020/1.7"), to: at("1:104/36"), password: "EIGHTCHR", messages: []message{{
		date: "20 Dec 26  05:57:15", to: "All", from: "Alice", subject: "Hi",
		text: "AREA:test.echo\r\x01MSGID: 2:5020/1.7 0a1b2c3d\r\x01CHRS: CP866 2\r\x01TZUTC: -0330\r\x8d\xa5\xe2\r\nSEEN-BY: me\rend\r" +
			"--- x\r * Origin: y (FidoNet 2:5020/1.7@fidonet)\rSEEN-BY: 5020/1 2\rSEEN-BY 3 5030/300\r\x01PATH: 5020/1\r\x01Via z\r",
	}}}
}

func TestPacketHeaders(t *testing.T) {
	raw := sample().encode(time.Date(2026, 1, 2, 0, 0, 0, 0, time.UTC))
	fixture.Equal(t, fmt.Sprintf("%x", raw[:10]), "01002400ea0700000200") // January is 0
	for want, changes := range map[string]map[int]uint16{
		"2:5020/1.7 1:104/36":   {},
		"2:5020/1 1:104/36":     {44: 0},                     // type 2
		"0:5020/1 0:104/36":     {44: 0, 34: 0, 36: 0},       // without zones
		"2:5021/1.7 1:104/36":   {20: 0xffff, 38: 5021},      // FSC-0048
		"2:5020/1.3 1:104/36.4": {16: 2, 4: 3, 6: 4, 44: 99}, // type 2.2
	} {
		changed := slices.Clone(raw)
		for offset, value := range changes {
			binary.LittleEndian.PutUint16(changed[offset:], value)
		}
		p := fixture.Must(parsePacket(changed))
		fixture.Equal(t, fmt.Sprint(p.from, p.to), want)
	}
	for size := range len(raw) {
		_, err := parsePacket(raw[:size])
		fixture.Fails(t, err, "cut off")
	}
}

func TestReadingAMessage(t *testing.T) {
	m := sample().messages[0]
	e := parseEcho(m.text)
	foreign := toForeign(m, e, fixture.Must(findCharset("CP866")))
	fixture.Equal(t, e.area+" "+foreign.ID+" "+foreign.From.String(), "TEST.ECHO 2:5020/1.7 0a1b2c3d Alice [fidonet:2:5020/1.7]")
	fixture.Equal(t, foreign.Date.Format(time.DateTime), "2026-12-20 09:27:15")
	fixture.Equal(t, foreign.Text, "Нет\nSEEN-BY: me\nend\n--- x\n * Origin: y (FidoNet 2:5020/1.7@fidonet)\n")
	fixture.Equal(t, parseDate("Sun  6 Dec 26 05:57", "+0100").Format(time.DateTime), "2026-12-06 04:57:00")

}

func TestCharsets(t *testing.T) {
	for _, c := range [][3]string{
		{"", "cp437", "ab"}, {"", "cp866", "aНb"}, {"", "", "ab, assumed"}, {"CHRS: ASCII 1", "ascii", "ab, assumed"},
		{"CHRS: IBMPC 2\r\x01CODEPAGE: 866", "", "aНb"}, {"CHRS: IBMPC 2", "CP866", "aНb"}, {"CHRS: IBMPC 2", "LATIN-1", "ab"},
		{"CHARSET: +7_FIDO", "", "aНb"}, {"CHRS: FIDO7", "", "aНb"}, {"CHRS: +7FIDO 2", "", "aНb"},
	} {
		link, _ := findCharset(c[1])
		chars, assumed, err := charsetOf(message{}, parseEcho("AREA:X\r\x01"+c[0]+"\ra\x8db\r"), link)
		fixture.OK(t, err)
		fixture.Equal(t, chars.decode("a\x8db")+map[bool]string{true: ", assumed"}[assumed], c[2])
	}
	plain := fixture.Must(findCharset("ascii"))
	fixture.Equal(t, plain.kludge()+" "+plain.encode("Grüße"), "ASCII 1 Grusse")
}

func TestQuotesAndColoursBecomeGemtext(t *testing.T) {
	text := toForeign(message{}, parseEcho("AREA:X\r AE> one\r ИП>> two\r\x1b[1;31mred\x1b[2Cword\x1b[0m\rx> 1\r"), charset{}).Text
	fixture.Equal(t, text, "> AE> one\n>> ИП>> two\nred  word\nx> 1\n")
}

func TestFieldsThatBreakTheRules(t *testing.T) {
	p := sample()
	p.messages[0].to, p.messages[0].subject = strings.Repeat("t", 56), strings.Repeat("s", 72)
	fixture.Equal(t, fixture.Must(parsePacket(p.encode(time.Time{}))).messages[0], p.messages[0])
	for _, date := range []string{"20 Dec 26 5:57:15\x00", "20 Dec 26 5:57:15\x00\x00\x00", "20 Dec 26 5:57\x00", "20 Dec 26 5:57:15\x00 \x00"} {
		raw := strings.Replace(string(sample().encode(time.Time{})), sample().messages[0].date+"\x00", date, 1)
		m := fixture.Must(parsePacket([]byte(raw))).messages[0]
		fixture.Equal(t, m.to+" "+m.from+parseDate(m.date, "").Format(" 15:04"), "All Alice 05:57")
	}
}

func TestRouting(t *testing.T) {
	e, us := parseEcho(sample().messages[0].text), at("2:5020/2")
	recipients := []*link{{address: at("2:463/5")}, {address: at("1:104/36")}}
	_, tail, _ := strings.Cut(e.routed(us, at("2:463/5"), recipients).String(), "fidonet)\r")
	fixture.Equal(t, tail, "\x01Via z\rSEEN-BY: 463/5 5020/1 2 3 5030/300\r\x01PATH: 5020/1 2\r")
	fixture.Contains(t, e.routed(us, at("1:104/36"), recipients).String(), "\rSEEN-BY: 104/36 5020/2\r\x01PATH: 5020/1 2\r")
	fixture.Contains(t, e.routed(us, at("2:463/5.7"), []*link{{address: at("2:463/5.7")}}).String(), "\rSEEN-BY: 5020/1 2 3 5030/300\r")

	var many []netNode
	for node := range uint16(300) {
		many = append(many, address{net: 5000 + node/70, node: node * 7}.flat())
	}
	var back []netNode
	for line := range strings.SplitSeq(strings.TrimSuffix(formatNetNodes("SEEN-BY:", many), "\r"), "\r") {
		back = append(back, parseNetNodes(nil, strings.TrimPrefix(line, "SEEN-BY:"))...)
		fixture.Equal(t, len(line) <= 79, true)
	}
	fixture.Equal(t, slices.Equal(back, many), true)
}

func TestOutboundNames(t *testing.T) {
	for to, want := range map[string]string{"2:5030/300": "/out/13a6012c", "1:104/36": "/out.001/00680024", "2:5020/1.7": "/out/139c0001.pnt/00000007"} {
		fixture.Equal(t, outbound{&Gateway{us: at("2:5020/2"), outbound: "/out"}, &link{address: at(to)}}.stem(), want)
	}
}

func FuzzTextCannotBecomeControl(f *testing.F) {
	f.Add(strings.Repeat("Ж", 40), "AREA:X\n\x01MSGID: x\rSEEN-BY: 1/1\n--- x\n * Origin: x (1:1/1)\x00\nSEEN\u2010BY: 1/1\nSEEN-BY: 9/9")
	f.Fuzz(func(t *testing.T, field, text string) {
		original, err := envelope.ParseMessage([]byte(fixture.Message("g", text, "From: "+field, "To: "+field, "Subj: "+field)))
		if err != nil {
			return
		}
		for _, name := range []string{"UTF-8", "CP866", "CP437"} {
			o := outgoing{Message: gateway.Message{Message: original}, id: "our id", area: "A"}
			m, e := o.pack(fixture.Must(findCharset(name)), at("2:5020/2"), strings.Repeat("long ", 30))
			m.text = e.routed(at("2:5020/2"), at("2:5020/1"), nil).String()
			back := fixture.Must(parsePacket(packet{messages: []message{m}}.encode(time.Time{}))).messages[0]
			fixture.Equal(t, back, m)
			for start, want := range map[string]int{"\x01": 4, "AREA:": 1, "SEEN-BY": 1, "--- ": 1, " * Origin:": 1} {
				fixture.Equal(t, strings.Count("\r"+m.text, "\r"+start), want)
			}
			if origin := e.lines[len(e.lines)-1]; len(origin) > 79 || name == "UTF-8" && !utf8.ValidString(m.from+" "+m.subject) {
				t.Errorf("badly cut: %q, %q, %q", origin, m.from, m.subject)
			}
		}
	})
}

func FuzzPacket(f *testing.F) {
	f.Add(sample().encode(time.Time{}))
	f.Fuzz(func(t *testing.T, raw []byte) {
		_, _ = unpack(raw, 1<<20)
		p, err := parsePacket(raw)
		if err != nil {
			return
		}
		if again := fixture.Must(parsePacket(p.encode(time.Time{}))); !reflect.DeepEqual(again.messages, p.messages) {
			t.Errorf("got %+v, want %+v", again.messages, p.messages)
		}
		for _, m := range p.messages {
			e := parseEcho(m.text)
			if foreign := toForeign(m, e, charset{}); !utf8.ValidString(foreign.ID + foreign.Text + foreign.Subject) {
				t.Errorf("not UTF-8: %+v", foreign)
			}
			// Relaying must not make a duplicate look new.
			if relayed := parseEcho(e.routed(at("2:1/1"), at("2:1/2"), nil).String()); e.area != "" && (idOf(m, relayed) != idOf(m, e) || digest(m, relayed) != digest(m, e)) {
				t.Errorf("%q changed to %q", m.text, relayed)
			}
		}
	})
}
