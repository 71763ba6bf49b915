package ftn

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"strings"
	"time"
)

// Sizes from FTS-0001, in bytes.
const (
	packetHeaderSize  = 58
	messageHeaderSize = 14
	dateSize          = 20
	maxPassword       = 8
	maxName           = 35
	maxSubject        = 71

	packetType  = 2
	productCode = 0xfe // "no code assigned"
	// keptAttributes are those that may stay set in a packet.
	keptAttributes = 0x7413
)

type packet struct {
	from, to address
	password string
	messages []message
}

// message is a packed message. Its texts are in its own charset.
type message struct {
	attributes                    uint16
	date, to, from, subject, text string
}

// fitted returns the message with its names and subject within their limits.
func (m message) fitted() message {
	m.to = cut(m.to, maxName)
	m.from = cut(m.from, maxName)
	m.subject = cut(m.subject, maxSubject)
	return m
}

func parsePacket(raw []byte) (packet, error) {
	if len(raw) < packetHeaderSize {
		return packet{}, errors.New("the packet is cut off within its header")
	}
	word := func(offset int) uint16 { return binary.LittleEndian.Uint16(raw[offset:]) }
	if word(18) != packetType {
		return packet{}, fmt.Errorf("it is not a packet of type 2, but says %d", word(18))
	}
	p := packet{from: address{word(34), word(20), word(0), 0}, to: address{word(36), word(22), word(2), 0}}
	p.password, _, _ = strings.Cut(string(raw[26:26+maxPassword]), "\x00")
	switch {
	case word(16) == 2: // type 2.2, FSC-0045
		p.from.point, p.to.point = word(4), word(6)
	case word(44)&1 == 1 && word(44) == bits.ReverseBytes16(word(40)): // type 2+, FSC-0039 and FSC-0048
		p.from.zone, p.to.zone = cmp.Or(word(46), p.from.zone), cmp.Or(word(48), p.to.zone)
		p.from.point, p.to.point = word(50), word(52)
		if p.from.point != 0 && p.from.net == 0xffff {
			p.from.net = word(38)
		}
	}
	for rest := raw[packetHeaderSize:]; !bytes.HasPrefix(rest, []byte{0, 0}); {
		m, after, err := parseMessage(rest)
		if err != nil {
			return packet{}, fmt.Errorf("the packet is cut off or damaged at message %d: %w", len(p.messages)+1, err)
		}
		p.messages, rest = append(p.messages, m), after
	}
	return p, nil
}

func parseMessage(raw []byte) (m message, rest []byte, err error) {
	if len(raw) < messageHeaderSize+dateSize || binary.LittleEndian.Uint16(raw) != packetType {
		return m, nil, errors.New("there is neither a message nor the end mark")
	}
	m.attributes = binary.LittleEndian.Uint16(raw[10:]) & keptAttributes
	m.date, _, _ = strings.Cut(string(raw[messageHeaderSize:][:dateSize-1]), "\x00")
	rest = raw[messageHeaderSize+dateFieldSize(raw[messageHeaderSize:]):]
	for _, field := range []*string{&m.to, &m.from, &m.subject, &m.text} {
		value, after, ended := bytes.Cut(rest, []byte{0})
		// Some programs pass the limits on names and subjects, but not by far.
		if !ended || field != &m.text && len(value) > 4*maxSubject {
			return m, nil, errors.New("a field has no end")
		}
		*field, rest = string(value), after
	}
	return m, rest, nil
}

// dateFieldSize allows for programs that do not pad a short date: the recipient's name then starts within the field.
func dateFieldSize(raw []byte) int {
	end := bytes.IndexByte(raw[:dateSize], 0) + 1
	rest := bytes.TrimPrefix(raw[end:dateSize], []byte{0}) // the name may be empty
	if end == 0 || len(rest) == 0 || rest[0] <= ' ' || bytes.ContainsFunc(rest, func(r rune) bool { return r != 0 && r < ' ' }) {
		return dateSize
	}
	return end
}

// encode writes type 2+, with the zones in both places.
func (p packet) encode(made time.Time) []byte {
	out := make([]byte, packetHeaderSize)
	for offset, value := range map[int]uint16{
		0: p.from.node, 2: p.to.node, 4: uint16(made.Year()), 6: uint16(made.Month() - 1), 8: uint16(made.Day()),
		10: uint16(made.Hour()), 12: uint16(made.Minute()), 14: uint16(made.Second()), 18: packetType,
		20: p.from.net, 22: p.to.net, 24: productCode, 34: p.from.zone, 36: p.to.zone, 40: 0x0100, 44: 0x0001,
		46: p.from.zone, 48: p.to.zone, 50: p.from.point, 52: p.to.point,
	} {
		binary.LittleEndian.PutUint16(out[offset:], value)
	}
	copy(out[26:26+maxPassword], p.password)
	for _, m := range p.messages {
		for _, value := range []uint16{packetType, p.from.node, p.to.node, p.from.net, p.to.net, m.attributes, 0} {
			out = binary.LittleEndian.AppendUint16(out, value)
		}
		var date [dateSize]byte
		copy(date[:dateSize-1], m.date)
		out = append(out, date[:]...)
		for _, field := range []string{m.to, m.from, m.subject, m.text} {
			out = append(append(out, field...), 0)
		}
	}
	return append(out, 0, 0)
}
