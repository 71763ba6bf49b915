package ftn

import (
	"bytes"
	"cmp"
	"crypto/subtle"
	"fmt"
	"slices"
	"strings"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/fault"
)

// maxCauses bounds the reason that is kept with a packet.
const maxCauses = 5

// tosser is the toss of one packet.
type tosser struct {
	*Gateway
	summary *Summary
	name    string // the packet's, for reasons
	packet  packet
	from    *link
	seen    map[seenKey]string
	relayed map[*link][]message
}

// tossPacket publishes first, which can safely be repeated, and then commits
// the relaying together with the record of what has been seen.
func (g *Gateway) tossPacket(name string, raw []byte, summary *Summary) error {
	t := &tosser{Gateway: g, summary: summary, name: name, seen: map[seenKey]string{}, relayed: map[*link][]message{}}
	if err := t.admit(raw); err != nil {
		return g.setAside(bytes.NewReader(raw), ".pkt", name, err, summary)
	}
	if err := t.tossAll(); err != nil {
		return err
	}
	var work gateway.Work
	for key, digest := range t.seen {
		work.Notes = append(work.Notes, seenNotes(g.seam).Note(key, digest))
	}
	for to, messages := range t.relayed {
		work.Parcels = append(work.Parcels, g.parcel(to, messages))
		summary.Sent += len(messages)
	}
	return g.seam.Commit(work)
}

// tossAll sets the refused messages aside as one packet, which can be tossed again.
// A file for each could push others out of rejected/.
func (t *tosser) tossAll() error {
	refused := t.packet
	refused.messages = nil
	var causes []string
	for _, m := range t.packet.messages {
		if err := t.toss(m); fault.IsInput(err) {
			refused.messages = append(refused.messages, m)
			if len(causes) < maxCauses && !slices.Contains(causes, err.Error()) {
				causes = append(causes, err.Error())
			}
		} else if err != nil {
			return err
		}
	}
	if causes == nil {
		return nil
	}
	cause := fmt.Errorf("%d of its messages: %s", len(refused.messages), strings.Join(causes, "; "))
	return t.setAside(bytes.NewReader(refused.encode(time.Unix(0, 0).UTC())), ".pkt", t.name, cause, t.summary)
}

// admit trusts a packet by its own address and password, not by its messages'.
func (t *tosser) admit(raw []byte) (err error) {
	if t.packet, err = parsePacket(raw); err != nil {
		return fmt.Errorf("%w: %w", errDamaged, err)
	}
	t.from = t.linkAt(t.packet.from)
	switch {
	case t.from == nil:
		return fmt.Errorf("it is from %v, which is not an [[ftn.link]] in config.toml", t.packet.from)
	case subtle.ConstantTimeCompare([]byte(strings.ToUpper(t.packet.password)), []byte(strings.ToUpper(t.from.password))) != 1:
		return fmt.Errorf("it is from %v but has the wrong password", t.from.address)
	case !t.packet.to.is(t.us):
		return fmt.Errorf("it is for %v, and we are %v", t.packet.to, t.us)
	}
	return nil
}

func (t *tosser) toss(m message) error {
	e := parseEcho(m.text)
	echo, linked := t.from.echoes[e.area]
	if e.area == "" {
		return fault.Input.Errorf("netmail from %q to %q; this gateway carries only echomail", m.from, m.to)
	} else if !linked {
		return fault.Input.Errorf("the echo %.64q is not in the echoes of the link %v", e.area, t.from.address)
	}
	id, content := idOf(m, e), digest(m, e)
	key := seenKey{e.area, id + variantOf(m, e)}
	seen, err := seenNotes(t.seam).Get(t.seam, key)
	if seen == "" && err == nil { // format 1 knew no variants
		seen, err = seenNotes(t.seam).Get(t.seam, seenKey{e.area, id})
	}
	if err != nil {
		return err
	}
	seen = cmp.Or(t.seen[key], seen)
	switch {
	case seen == "":
		// Also if it cannot be published here: the other links may be able to read it.
		t.seen[key] = relayedOnly
		t.relay(m, e)
	case seen == relayedOnly:
	case seen == content || seen == exported || nativeMsgID(id) != "":
		// The copies that two gateways make of one of our messages differ in their Origin lines.
		t.summary.Duplicates++
		return nil
	default:
		return fault.Input.Errorf("a duplicate in %s: its MSGID %q came before, with another text", e.area, id)
	}

	if e.kludge(homeKludge) != echo.Home() {
		err = t.publish(echo, m, e)
	} else {
		err = await(echo, m, e)
	}
	if err != nil {
		return err
	}
	t.seen[key] = content
	return nil
}

// await turns away a message that a gateway in our own area sent, since NNCP brings that message.
func await(link gateway.Link, m message, e echo) error {
	// A mark is ASCII, so the text needs no decoding.
	foreign := gateway.Foreign{ID: idOf(m, e), Mark: gateway.ParseMark(e.kludge(markKludge))}
	foreign.Text = e.body()
	msgid := nativeMsgID(foreign.ID)
	if msgid == "" && foreign.Mark.Home == link.Home() {
		msgid = foreign.Mark.MsgID
	}
	if msgid == "" {
		return nil
	}
	return link.Await(foreign, msgid)
}

func (t *tosser) publish(link gateway.Link, m message, e echo) error {
	chars, assumed, err := charsetOf(m, e, t.from.read)
	if err != nil && !mailtext.IsASCII(m.from+m.to+m.subject+m.text) {
		return fault.Input.Errorf("%w", err)
	}
	foreign := toForeign(m, e, chars)
	if assumed {
		foreign.Notes = func(string) []gateway.Note {
			return []gateway.Note{assumedNotes().Note(t.from.address.String(), t.from.read.name+" ")}
		}
	}
	published, err := link.Publish(foreign)
	if err != nil || published.Repeat {
		return err
	}
	t.summary.Published++
	if warning := t.from.charsetFinding(); assumed && !slices.Contains(t.summary.Warnings, warning) {
		t.summary.Warnings = append(t.summary.Warnings, warning)
	}
	return nil
}

func (t *tosser) relay(m message, e echo) {
	if t.from.address.zone == t.us.zone {
		e.markSeen(t.from.address)
	} else {
		e.seenBy = nil // those addresses are another zone's
	}
	recipients := slices.DeleteFunc(t.linksWith(e.area), func(l *link) bool {
		return l == t.from || l.address.zone == t.us.zone && l.address.point == 0 && slices.Contains(e.seenBy, l.address.flat())
	})
	m = m.fitted() // other tossers refuse a whole packet for a field that is too long
	for _, to := range recipients {
		m.text = e.routed(t.us, to.address, recipients).String()
		t.relayed[to] = append(t.relayed[to], m)
	}
}
