package column

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
	"echonntp/internal/mail/thread"
)

// The keys that SortKey can read (RFC 5256 section 3, RFC 5957 section 4).
const (
	BySubject = iota
	ByFrom
	ByTo
	ByCc
	ByDisplayFrom
	ByDisplayTo
)

const (
	// noDate stands for a Date field that is missing or malformed.
	noDate = math.MinInt64
	// maxSortKey and maxReferences keep a value small enough to be cached.
	maxSortKey    = 1000
	maxReferences = 1000
	hashSize      = 8
)

// SortKey returns a key from a value of Sort. Keys compare as bytes.
func SortKey(value []byte, by int) []byte { return textAt(value, by) }

// SentTime returns the Unix time of the Date field from a value of Fields, Sort or Thread, or else arrived (RFC 5256 section 2.2).
func SentTime(value []byte, arrived int64) int64 {
	if sent := firstNumber(value); sent != noDate && len(value) > 0 {
		return sent
	}
	return arrived
}

func newOrderRecord(header mailtext.Header) (w Writer) {
	if sent, ok := mailtext.ParseDate(header.Get("Date")); ok {
		w.Number(sent.Unix())
	} else {
		w.Number(noDate)
	}
	return w
}

func deriveSubjectKey(root *mimepart.Part, decoder *mailtext.Decoder) []byte {
	subject, _ := thread.BaseSubject(decoder.Field(root.Header.Get("Subject")))
	w := newOrderRecord(root.Header)
	w.Texts(mailtext.Truncate(subject, maxSortKey))
	return w
}

func deriveSortKeys(root *mimepart.Part, decoder *mailtext.Decoder) []byte {
	from := firstAddress(root.Header, "From")
	to := firstAddress(root.Header, "To")
	w := Writer(deriveSubjectKey(root, decoder))
	for _, text := range []string{
		decoder.Field(from.Mailbox), decoder.Field(to.Mailbox), decoder.Field(firstAddress(root.Header, "Cc").Mailbox),
		displayName(from, decoder), displayName(to, decoder),
	} {
		w.Texts(mailtext.Truncate(thread.Casemap(text), maxSortKey))
	}
	return w
}

// displayName returns the decoded name, or the address if that name is empty (RFC 5957 section 3).
func displayName(address mailtext.Address, decoder *mailtext.Decoder) string {
	return cmp.Or(decoder.Field(address.Name), decoder.Field(address.Addr()))
}

// firstAddress goes by ENVELOPE, where the start of a group counts as an address.
func firstAddress(header mailtext.Header, name string) mailtext.Address {
	if addresses := mailtext.AddressesWithGroups(header.Get(name)); len(addresses) > 0 {
		return addresses[0]
	}
	return mailtext.Address{}
}

// deriveThread writes the date, whether it is a reply, and the hashes of the subject, the ID and the references.
func deriveThread(root *mimepart.Part, decoder *mailtext.Decoder) []byte {
	header := root.Header
	subject, isReply := thread.BaseSubject(decoder.Field(header.Get("Subject")))
	ids := mailtext.ReadThreadIDs(header)
	references := ids.References
	if len(references) == 0 && len(ids.InReplyTo) > 0 {
		references = ids.InReplyTo[:1] // RFC 5256 section 3
	}

	w := append(newOrderRecord(header), 0)
	if isReply {
		w[len(w)-1] = 1
	}
	w = binary.LittleEndian.AppendUint64(w, thread.Hash(subject))
	for _, id := range slices.Concat([]string{ids.Own}, references[max(0, len(references)-maxReferences):]) {
		w = binary.LittleEndian.AppendUint64(w, thread.Hash(withoutEscapes(id)))
	}
	return w
}

// withoutEscapes undoes the backslashes of an identifier that was quoted, so that <"a\.b"@c> is <a.b@c> (RFC 5256 section 3).
func withoutEscapes(id string) string {
	pieces := strings.Split(id, `\\`)
	for i, piece := range pieces {
		pieces[i] = strings.ReplaceAll(piece, `\`, "")
	}
	return strings.Join(pieces, `\`)
}

// ReadThread fills in a message from a value of Thread, and reuses its memory.
func ReadThread(m *thread.Message, value []byte, arrived int64) {
	*m = thread.Message{Sent: SentTime(value, arrived), References: m.References[:0]}
	_, size := binary.Varint(value)
	if size <= 0 || len(value) < size+1+2*hashSize {
		return
	}
	m.IsReply = value[size] == 1
	hashes := value[size+1:]
	m.Subject = binary.LittleEndian.Uint64(hashes)
	m.ID = binary.LittleEndian.Uint64(hashes[hashSize:])
	for rest := hashes[2*hashSize:]; len(rest) >= hashSize; rest = rest[hashSize:] {
		m.References = append(m.References, binary.LittleEndian.Uint64(rest))
	}
}
