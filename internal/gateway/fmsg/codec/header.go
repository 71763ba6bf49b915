// Package codec reads and writes fmsg messages: wire version 1, specification v0.4.1.
package codec

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"io"
	"math"
	"slices"
	"unicode/utf8"

	"echonntp/internal/mail/mailtext"
)

// The first byte of a connection.
const (
	Version   = 1
	Challenge = 256 - Version
)

// The flags of a message.
const (
	flagPid = 1 << iota
	flagAddTo
	flagCommonType
	flagImportant
	flagNoReply
	flagDeflate
	flagsKnown = 1<<iota - 1
)

// The flags of an attachment.
const (
	attachmentCommonType = 1 << iota
	attachmentDeflate
	attachmentFlagsKnown = 1<<iota - 1
)

// MaxCount bounds the bytes of a text, and the items of a list.
const MaxCount = 255

// Hash is a SHA-256.
type Hash [sha256.Size]byte

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// ParseHash undoes String. It returns nil for anything else.
func ParseHash(text string) *Hash {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != sha256.Size {
		return nil
	}
	return (*Hash)(raw)
}

// Part describes the body or an attachment.
type Part struct {
	Type     string
	Name     string // of an attachment
	Size     int64  // expanded
	Deflated bool
	WireSize int64
}

// Header is all of a message before its data.
type Header struct {
	Pid                *Hash
	From               string
	To                 []string
	AddToFrom          string
	AddTo              []string
	IsAddTo            bool
	Time               float64 // POSIX
	Topic              string  // only without a Pid
	Important, NoReply bool
	Parts              []Part // the body, and then the attachments

	// Raw is the header as it was sent. Hashes cover these bytes, never an encoding of the fields.
	Raw []byte
}

// reader keeps its first error, and then reads zeros.
type reader struct {
	r       io.Reader
	raw     []byte
	err     error
	invalid string // the first thing that was readable but wrong
}

func (r *reader) bytes(count int) []byte {
	start := len(r.raw)
	r.raw = append(r.raw, make([]byte, count)...)
	if r.err == nil {
		_, r.err = io.ReadFull(r.r, r.raw[start:])
	}
	return r.raw[start:]
}

func (r *reader) byte() byte   { return r.bytes(1)[0] }
func (r *reader) text() string { return string(r.bytes(int(r.byte()))) }
func (r *reader) size() int64  { return int64(binary.LittleEndian.Uint32(r.bytes(4))) }

func (r *reader) texts() (texts []string) {
	for range r.byte() {
		texts = append(texts, r.text())
	}
	return texts
}

func (r *reader) require(ok bool, otherwise string) {
	if !ok && r.invalid == "" {
		r.invalid = otherwise
	}
}

func (r *reader) part(isCommon, isDeflated, isNamed bool) Part {
	p := Part{Deflated: isDeflated}
	if isCommon {
		p.Type = commonType(r.byte())
		r.require(p.Type != "", "a common type is not in the table")
	} else {
		p.Type = r.text()
	}
	if isNamed {
		p.Name = r.text()
	}
	p.WireSize = r.size()
	p.Size = p.WireSize
	if isDeflated {
		p.Size = r.size()
	}
	return p
}

// ReadHeader reads a header from its version byte on. If it is whole but breaks a rule, the error is a Refusal.
func ReadHeader(from io.Reader) (*Header, error) {
	r := &reader{r: from}
	if version := r.byte(); r.err == nil && version != Version {
		return nil, UnsupportedVersion.Because("version %d", version)
	}
	flags := r.byte()
	r.require(flags&^flagsKnown == 0, "a reserved flag is set")
	h := &Header{Important: flags&flagImportant != 0, NoReply: flags&flagNoReply != 0, IsAddTo: flags&flagAddTo != 0}
	if flags&flagPid != 0 {
		h.Pid = (*Hash)(bytes.Clone(r.bytes(sha256.Size)))
	}
	h.From = r.text()
	h.To = r.texts()
	if h.IsAddTo {
		h.AddToFrom = r.text()
		h.AddTo = r.texts()
	}
	h.Time = math.Float64frombits(binary.LittleEndian.Uint64(r.bytes(8)))
	if h.Pid == nil {
		h.Topic = r.text()
	}
	h.Parts = []Part{r.part(flags&flagCommonType != 0, flags&flagDeflate != 0, false)}
	for range r.byte() {
		flags := r.byte()
		r.require(flags&^attachmentFlagsKnown == 0, "a reserved flag of an attachment is set")
		h.Parts = append(h.Parts, r.part(flags&attachmentCommonType != 0, flags&attachmentDeflate != 0, true))
	}
	h.Raw = r.raw
	h.validate(r.require)
	if r.err != nil {
		return nil, r.err
	}
	if r.invalid != "" {
		return nil, Invalid.Because("%s", r.invalid)
	}
	return h, nil
}

func (h *Header) validate(require func(ok bool, otherwise string)) {
	require(!slices.ContainsFunc(h.Participants(), func(address string) bool { return !IsAddress(address) }), "an address is malformed")
	require(len(h.To) > 0 && areDistinct(h.To), "to is empty, or has a repeat")
	require(!math.IsNaN(h.Time) && !math.IsInf(h.Time, 0), "the time is no number")
	require(utf8.ValidString(h.Topic), "the topic is not UTF-8")
	if h.IsAddTo {
		require(h.Pid != nil, "an add-to has no pid")
		require(len(h.AddTo) > 0 && areDistinct(h.AddTo), "add to is empty, or has a repeat")
		require(Includes(append([]string{h.From}, h.To...), h.AddToFrom), "add to from is neither in from nor in to")
	}
	var names []string
	for i, part := range h.Parts {
		require(mailtext.IsASCII(part.Type), "a type is not ASCII")
		require(i == 0 || isFileName(part.Name), "a file name is malformed")
		names = append(names, part.Name)
	}
	require(areDistinct(names), "two attachments have one name")
}

// Sender returns the address whose host must have sent the message.
func (h *Header) Sender() string {
	if h.IsAddTo {
		return h.AddToFrom
	}
	return h.From
}

// Recipients returns the addresses in the order in which they get their codes.
func (h *Header) Recipients() []string { return slices.Concat(h.To, h.AddTo) }

// Participants returns everyone who may reply.
func (h *Header) Participants() []string {
	return slices.Concat([]string{h.From}, h.Recipients()) // which have add to from among them
}

// Sizes returns the bytes of data on the wire, and once expanded.
func (h *Header) Sizes() (wire, expanded int64) {
	for _, part := range h.Parts {
		wire, expanded = wire+part.WireSize, expanded+part.Size
	}
	return wire, expanded
}

// Encode sets Raw from the fields, and checks them as a receiver would. It compresses nothing,
// since fmsgd cannot add recipients to a compressed message.
func (h *Header) Encode() error {
	var out []byte
	fits := true
	count := func(n int) { out, fits = append(out, byte(n)), fits && n <= MaxCount }
	text := func(text string) {
		count(len(text))
		out = append(out, text...)
	}
	texts := func(all []string) {
		count(len(all))
		for _, one := range all {
			text(one)
		}
	}
	out = append(out, Version, bit(h.Pid != nil, flagPid)|bit(h.IsAddTo, flagAddTo)|bit(commonID(h.Parts[0].Type) != 0, flagCommonType)|
		bit(h.Important, flagImportant)|bit(h.NoReply, flagNoReply))
	if h.Pid != nil {
		out = append(out, h.Pid[:]...)
	}
	text(h.From)
	texts(h.To)
	if h.IsAddTo {
		text(h.AddToFrom)
		texts(h.AddTo)
	}
	out = binary.LittleEndian.AppendUint64(out, math.Float64bits(h.Time))
	if h.Pid == nil {
		text(h.Topic)
	}
	for i, part := range h.Parts {
		id := commonID(part.Type)
		if i > 0 {
			out = append(out, bit(id != 0, attachmentCommonType))
		}
		if id != 0 {
			out = append(out, id)
		} else {
			text(part.Type)
		}
		if i > 0 {
			text(part.Name)
		}
		out, fits = binary.LittleEndian.AppendUint32(out, uint32(part.Size)), fits && part.Size <= math.MaxUint32
		if i == 0 {
			count(len(h.Parts) - 1)
		}
	}
	if !fits {
		return Invalid.Because("a field is too long")
	}
	h.Raw = out
	_, err := ReadHeader(bytes.NewReader(out))
	return err
}

func bit(isSet bool, flag byte) byte {
	if isSet {
		return flag
	}
	return 0
}
