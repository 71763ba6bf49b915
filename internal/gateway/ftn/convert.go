package ftn

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"hash/crc32"
	"strings"
	"time"
	"unicode"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/lazy"
)

const (
	dateLayout = "02 Jan 06  15:04:05"
	// homeKludge tells another of our gateways whether NNCP will bring it the message anyway.
	homeKludge = "ECHOMAIL"
	// markKludge has the mark of a post whose text has none.
	markKludge = "ECHOPOST"
	// noMSGID starts the ID that we make up for a message without one.
	noMSGID = "digest "
)

var (
	originAddress   = lazy.Regexp(`(?m)^ \* Origin: .*\([^()]*?(\d+:\d+/\d+(?:\.\d+)?)[^()]*\)\s*$`)
	initialledQuote = lazy.Regexp(`(?m)^(?: {1,2}\p{L}{1,3}>+|\p{Lu}\p{L}{0,2}>+(?: |$))`)
	// controlLike matches the start of a line that a tosser or a reader would act on.
	controlLike = lazy.Regexp(`(?i)^(\s*SEEN)-(BY)|^(\s*AREA):|^(\s*)\*( Origin:)|^(-)-(-(?: |$))`)
)

// nativeMSGID is the MSGID of a message written in Echomail. It is the same at
// every gateway, so tossers drop the second copy, and it gives the msgid back.
func nativeMSGID(msgid string) string {
	return fmt.Sprintf("%s@%s %08x", msgid, convert.Domain, crc32.ChecksumIEEE([]byte(msgid)))
}

// nativeMsgID undoes nativeMSGID, or returns "".
func nativeMsgID(id string) string {
	origin, _, _ := strings.Cut(id, " ")
	if msgid, ok := convert.MsgID(origin); ok && strings.HasSuffix(origin, convert.Domain) {
		return msgid
	}
	return ""
}

// digest covers what relays leave alone.
func digest(m message, e echo) string {
	m = m.fitted()
	return fmt.Sprintf("%.12x", sha256.Sum256(fmt.Appendf(nil, "%q %q %q", m.from, m.subject, e.body())))
}

// cleanID makes an ID, which is opaque, fit for a header field.
func cleanID(id string) string {
	return strings.TrimSpace(mailtext.Truncate(strings.ReplaceAll(mailtext.OneLine(id), "`", "'"), 200))
}

func idOf(m message, e echo) string {
	return cmp.Or(cleanID(e.kludge("MSGID")), cleanID(noMSGID+digest(m, e)+" "+m.date))
}

// variantOf tells apart the messages that idOf cannot: one text sent to two people, without a MSGID.
func variantOf(m message, e echo) string {
	if e.kludge("MSGID") != "" {
		return ""
	}
	return " " + m.fitted().to
}

// withGemtextQuotes puts gemtext's marks before the quotes of FSC-0032, which start with their author's initials.
func withGemtextQuotes(text string) string {
	return initialledQuote().ReplaceAllStringFunc(text, func(prefix string) string {
		return strings.Repeat(">", strings.Count(prefix, ">")) + " " + strings.TrimLeft(prefix, " ")
	})
}

func toForeign(m message, e echo, chars charset) gateway.Foreign {
	untidied := chars.decode(e.body())
	body := withGemtextQuotes(mailtext.WithoutTerminalCodes(untidied))
	foreign := gateway.Foreign{ID: idOf(m, e), Variant: variantOf(m, e), ParentID: cleanID(e.kludge("REPLY")), Draft: convert.Draft{
		From: convert.Author{Name: chars.decode(m.from)}, To: convert.Author{Name: cmp.Or(chars.decode(m.to), "All")},
		Subject: chars.decode(m.subject), Date: parseDate(m.date, e.kludge("TZUTC", "TZUTCINFO")), Text: body,
	}}
	foreign.Parent, foreign.Mark = nativeMsgID(foreign.ParentID), gateway.ParseMark(e.kludge(markKludge))
	if strings.TrimSpace(body) == "" {
		foreign.Text = "(no text)"
	}
	origin, _, _ := strings.Cut(foreign.ID, " ")
	// Gateways of every release must find the same author, or their copies count as two messages.
	matches := originAddress().FindAllStringSubmatch(untidied, -1)
	if matches != nil {
		origin = matches[len(matches)-1][1]
	}
	if author, ok := parseAddress(origin); ok {
		foreign.From.Contact = "fidonet:" + author.String()
	}
	return foreign
}

// parseDate takes a date without TZUTC for UTC. One that it cannot read is zero.
func parseDate(date, zone string) time.Time {
	var east time.Duration
	if offset, err := time.Parse("1504", strings.TrimLeft(zone, "+-")); err == nil {
		east = time.Duration(offset.Hour())*time.Hour + time.Duration(offset.Minute())*time.Minute
		if zone[0] == '-' {
			east = -east
		}
	}
	local, ok := mailtext.ParseDate(date)
	if !ok {
		return time.Time{}
	}
	return local.Add(-east).UTC()
}

// outgoing is what a link's packet needs to know of a group's message.
type outgoing struct {
	gateway.Message
	id, parentID string
	area, home   string
}

func (o outgoing) pack(chars charset, us address, originText string) (message, echo) {
	m := message{
		date: o.Date.UTC().Format(dateLayout), subject: chars.field(o.Get("Subj"), maxSubject),
		from: chars.field(o.Author().Name, maxName),
		to:   chars.field(cmp.Or(convert.ParseAuthor(o.Get("To")).Name, "All"), maxName),
	}
	e, mark := echo{area: o.area}, ""
	if o.Mark.Origin != "" && !gateway.IsMarked(string(o.Text)) {
		mark = o.Mark.String()
	}
	for _, kludge := range [][2]string{
		{"MSGID", o.id}, {"REPLY", o.parentID}, {"CHRS", chars.kludge()}, {"TZUTC", "0000"}, {homeKludge, o.home}, {markKludge, mark},
	} {
		if kludge[1] != "" {
			e.lines = append(e.lines, kludgeMark+kludge[0]+": "+cleanID(kludge[1]))
		}
	}
	text := strings.Join(append([]string{strings.TrimRight(string(o.Text), "\r\n")}, gateway.StandIns(o.Files)...), "\n")
	if m.subject != chars.encode(mailtext.OneLine(o.Get("Subj"))) {
		text = "Subject: " + o.Get("Subj") + "\n\n" + text
	}
	for line := range strings.Lines(text) {
		// After encoding, since spelling a character in ASCII can make such a line too.
		e.lines = append(e.lines, disarm(chars.encode(strings.Map(dropControl, line))))
	}
	suffix := " (" + us.String() + ")"
	e.lines = append(e.lines, "--- echonntp", chars.field(" * Origin: "+originText, maxControlLine-len(suffix))+suffix)
	return m, e
}

func dropControl(r rune) rune {
	if unicode.IsControl(r) && r != '\t' {
		return -1
	}
	return r
}

// disarm puts a "+" into a line of text that looks like a control line, as FidoNet editors do.
func disarm(line string) string {
	return controlLike().ReplaceAllString(line, "$1$3$4$6+$2$5$7")
}
