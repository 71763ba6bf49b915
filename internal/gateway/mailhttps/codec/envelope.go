package codec

import (
	"bufio"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/crypto/chacha20poly1305"
)

const (
	fieldID         = "message-id"
	fieldHeaders    = "message-headers"
	fieldAccess     = "message-access"
	fieldEncryption = "message-encryption"
	fieldChecksum   = "message-checksum"
	fieldSignature  = "message-signature"

	cipher = "xchacha20poly1305"
	// Overhead is what encryption adds to a payload.
	Overhead = chacha20poly1305.NonceSizeX + chacha20poly1305.Overhead
	// MaxPart is the most that a client puts in one message.
	MaxPart = 64 << 20
)

// Envelope is a message's HTTP header fields, by their names in lower case. The values stay exactly as they came.
type Envelope map[string]string

// EnvelopeOf picks a message's fields out of an HTTP header.
func EnvelopeOf(header http.Header) Envelope {
	e := Envelope{}
	for name, values := range header {
		if name = strings.ToLower(name); strings.HasPrefix(name, "message-") {
			e[name] = values[0]
		}
	}
	return e
}

// ID returns the message's ID in lower case.
func (e Envelope) ID() string { return strings.ToLower(e[fieldID]) }

// IsPrivate tells a private message from a broadcast.
func (e Envelope) IsPrivate() bool {
	_, hasAccess := e[fieldAccess]
	return hasAccess
}

// Stream returns the author's tag on the message, or "".
func (e Envelope) Stream() string { return e["message-stream"] }

// LinksOf returns the links under which a key may read a private message.
func (e Envelope) LinksOf(fingerprint string) (links []string) {
	for group := range parseGroups(e[fieldAccess]) {
		if link := strings.ToLower(group["link"]); strings.EqualFold(group["fingerprint"], fingerprint) && IsLink(link) {
			links = append(links, link)
		}
	}
	return links
}

// Links returns the set of links under which a private message has readers.
func (e Envelope) Links() map[string]bool {
	links := map[string]bool{}
	for group := range parseGroups(e[fieldAccess]) {
		if link := strings.ToLower(group["link"]); IsLink(link) {
			links[link] = true
		}
	}
	return links
}

func (e Envelope) digest(order []string) []byte {
	hash := sha256.New()
	for _, name := range order {
		_, _ = io.WriteString(hash, e[name])
	}
	return hash.Sum(nil)
}

func (e Envelope) sign(author Keys) Envelope {
	order := slices.Sorted(maps.Keys(e))
	digest := e.digest(order)
	e[fieldChecksum] = fmt.Sprintf("algorithm=sha256; order=%s; value=%x", strings.Join(order, ":"), digest)
	e[fieldSignature] = "algorithm=ed25519; value=" + author.sign(digest) + "; id=" + ownKeyID
	return e
}

// Verify checks that an author has signed all of the envelope that matters.
func (e Envelope) Verify(author *Profile) error {
	checksum := parseAttributes(e[fieldChecksum])
	order := strings.FieldsFunc(strings.ToLower(checksum["order"]), func(r rune) bool { return r == ':' || r == ' ' })
	for _, name := range []string{fieldID, fieldHeaders, fieldAccess, fieldEncryption} {
		if _, isThere := e[name]; isThere && !slices.Contains(order, name) {
			return invalid("%s is not signed", name)
		}
	}
	if !IsID(e.ID()) || e[fieldHeaders] == "" || len(order) > 20 {
		return invalid("the envelope lacks a Message-Id that is a GUID or 32 to 128 hex digits, or lacks Message-Headers")
	}
	digest := e.digest(order)
	if !strings.EqualFold(checksum["value"], hex.EncodeToString(digest)) {
		return invalid("the envelope's checksum is wrong")
	}
	if !author.hasSigned(digest, parseAttributes(e[fieldSignature])["value"]) {
		return invalid("the signature is not by a key in the profile of %s", author.Address)
	}
	return nil
}

// Broadcast returns the envelope of a public message. The same content gives the same envelope.
func Broadcast(author Keys, content Content) Envelope {
	return Envelope{fieldID: content.ID, fieldHeaders: "value=" + Base64([]byte(content.String()))}.sign(author)
}

// Private encrypts a message for some readers, who must all take letters, and for its author.
func Private(author Keys, readers []*Profile, content Content, data []byte) (e Envelope, payload []byte) {
	key := make([]byte, keySize)
	_, _ = rand.Read(key) // never fails
	var groups []string
	for _, reader := range append(slices.Clone(readers), author.Profile(content.Author)) {
		groups = append(groups, fmt.Sprintf("link=%s; fingerprint=%s; value=%s; id=%s",
			Link(content.Author, reader.Address), Checksum(reader.signingKeys[0]), reader.Seal(key), reader.keyID))
	}
	e = Envelope{
		fieldID: content.ID, fieldAccess: strings.Join(groups, ", "), fieldEncryption: "algorithm=" + cipher,
		fieldHeaders: "algorithm=" + cipher + "; value=" + Base64(encrypt(key, []byte(content.String()))),
	}
	return e.sign(author), encrypt(key, data)
}

func encrypt(key, data []byte) []byte {
	aead, _ := chacha20poly1305.NewX(key) // fails only for another size
	nonce := make([]byte, aead.NonceSize(), len(data)+Overhead)
	_, _ = rand.Read(nonce)
	return aead.Seal(nonce, nonce, data, nil)
}

// decrypt overwrites sealed, which may be large.
func decrypt(key, sealed []byte) ([]byte, error) {
	aead, err := chacha20poly1305.NewX(key)
	if err != nil || len(sealed) < Overhead {
		return nil, invalid("its key or its ciphertext is too short")
	}
	nonce, ciphertext := sealed[:aead.NonceSize()], sealed[aead.NonceSize():]
	data, err := aead.Open(ciphertext[:0], nonce, ciphertext, nil)
	if err != nil {
		return nil, invalid("it does not decrypt")
	}
	return data, nil
}

// Message is a verified envelope.
type Message struct {
	Content
	key        []byte // nil for a broadcast
	headerSize int
}

// Memory returns about how many bytes the message holds.
func (m *Message) Memory() int {
	const itself, perReader, perEntry = 500, 32, 150
	return itself + m.headerSize + perReader*len(m.Readers) + perEntry*len(m.Files)
}

// accessOf returns the group of Message-Access that is for a link, or nil.
func (e Envelope) accessOf(link string) Fields {
	for group := range parseGroups(e[fieldAccess]) {
		if strings.EqualFold(group["link"], link) {
			return group
		}
	}
	return nil
}

// Open verifies an envelope that was fetched under an ID, and reads its content headers. keys are those of the address reader.
func (e Envelope) Open(id string, author *Profile, reader string, keys Keys) (*Message, error) {
	if err := e.Verify(author); err != nil {
		return nil, err
	}
	m, headers := new(Message), fromBase64(parseAttributes(e[fieldHeaders])["value"])
	if e.IsPrivate() {
		access := e.accessOf(Link(author.Address, reader))
		if access == nil || keys.Encryption == nil {
			return nil, invalid("it is not for %s", reader)
		}
		m.key, _ = keys.Unseal(access["value"]) // without it, decrypting fails
		var err error
		headers, err = decrypt(m.key, headers)
		if err != nil {
			return nil, err
		}
	}
	content, err := parseContent(string(headers))
	if err != nil {
		return nil, err
	}
	m.Content, m.headerSize = content, len(headers)
	if m.ID != id || e.ID() != id || m.Author != author.Address {
		return nil, invalid("its Id or its Author is not that of where it was fetched")
	}
	return m, nil
}

// Data returns a payload as it was written, and checks it. It overwrites payload.
func (m *Message) Data(payload []byte) (data []byte, err error) {
	data = payload
	if m.key != nil {
		data, err = decrypt(m.key, payload)
	}
	switch {
	case err != nil:
		return nil, err
	case int64(len(data)) == m.Size && Checksum(data) == m.Checksum:
		return data, nil
	case m.ParentID != "" && int64(len(data)) < m.Size && Checksum(data) == m.Checksum:
		return data, nil // a part by Android, which states the whole file's size
	case m.key != nil && m.ParentID == "" && checksumAsASCII(data) == m.Checksum:
		return data, nil // the Windows client's sum; the cipher's tag covers the rest
	}
	return nil, invalid("its size or its checksum is wrong")
}

// checksumAsASCII sums a text with a question mark for each UTF-16 unit that is not ASCII.
func checksumAsASCII(text []byte) string {
	hash := sha256.New()
	ascii := bufio.NewWriter(hash) // whose writes cannot fail
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		text = text[size:]
		if r < utf8.RuneSelf {
			_ = ascii.WriteByte(byte(r))
		} else {
			_, _ = ascii.WriteString("??"[:utf16.RuneLen(r)])
		}
	}
	_ = ascii.Flush()
	return hex.EncodeToString(hash.Sum(nil))
}
