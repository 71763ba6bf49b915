package codec

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"golang.org/x/crypto/curve25519"
	"golang.org/x/crypto/nacl/box"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/lazy"
)

const (
	keySize   = 32
	boxCipher = "curve25519xsalsa20poly1305"
	ownKeyID  = "1"
)

// Keys is an address's private keys. As JSON they are in the base64 that clients ask for at login.
type Keys struct {
	Signing    ed25519.PrivateKey `json:"signing_key"`
	Encryption []byte             `json:"encryption_key"`
	Made       time.Time          `json:"made"`
}

// NewKeys makes keys.
func NewKeys() Keys {
	secret := make([]byte, 2*keySize)
	_, _ = rand.Read(secret) // never fails
	return Keys{ed25519.NewKeyFromSeed(secret[:keySize]), secret[keySize:], time.Now()}
}

// ParseKeys reads keys as JSON.
func ParseKeys(raw []byte) (keys Keys, err error) {
	if json.Unmarshal(raw, &keys) != nil || len(keys.Signing) != ed25519.PrivateKeySize || len(keys.Encryption) != keySize {
		return Keys{}, errors.New("it does not hold two keys")
	}
	if !keys.Signing.Equal(ed25519.NewKeyFromSeed(keys.Signing.Seed())) {
		return Keys{}, errors.New("the halves of its signing key do not match")
	}
	return keys, nil
}

func (k Keys) publicSigning() []byte { return k.Signing.Public().(ed25519.PublicKey) }

func (k Keys) publicEncryption() *[keySize]byte {
	public, _ := curve25519.X25519(k.Encryption, curve25519.Basepoint) // fails only for another size
	return (*[keySize]byte)(public)
}

func (k Keys) sign(data []byte) string { return Base64(ed25519.Sign(k.Signing, data)) }

// Unseal opens what was sealed for the keys, given in base64.
func (k Keys) Unseal(sealed string) ([]byte, bool) {
	return box.OpenAnonymous(nil, fromBase64(sealed), k.publicEncryption(), (*[keySize]byte)(k.Encryption))
}

// ProfileText returns the public profile for the keys. Apple's client needs these capitals.
func (k Keys) ProfileText(name string, more ...string) string {
	lines := append([]string{
		"Name: " + mailtext.OneLine(name),
		"Encryption-Key: id=" + ownKeyID + "; algorithm=" + boxCipher + "; value=" + Base64(k.publicEncryption()[:]),
		"Signing-Key: algorithm=ed25519; value=" + Base64(k.publicSigning()),
		"Updated: " + formatTime(k.Made),
	}, more...)
	return strings.Join(lines, "\n") + "\n"
}

// ServedProfile returns a profile's text as an agent must serve it. Android takes the address from
// the first line, and knows no line end but LF. A first line that names another address is dropped.
func ServedProfile(address, text string) []byte {
	const heading = "# Profile of "
	served := []byte(heading + address + "\n")
	for line := range strings.SplitSeq(withoutBOM(text), lineEndOf(text)) {
		line = strings.TrimSpace(strings.ReplaceAll(line, "\r", " "))
		if line != "" && !strings.HasPrefix(line, heading) {
			served = append(append(served, line...), '\n')
		}
	}
	return served
}

// Profile returns what others know of the keys.
func (k Keys) Profile(address string) *Profile {
	return &Profile{Address: address, signingKeys: [][]byte{k.publicSigning()}, encryptionKey: k.publicEncryption(), keyID: ownKeyID}
}

// MaxProfile is the size of the largest profile.
const MaxProfile = 64 << 10

// Profile is an address's public profile.
type Profile struct {
	Address string
	Fields  Fields

	signingKeys   [][]byte // the present one, and any last one
	encryptionKey *[keySize]byte
	keyID         string
}

var keyID = lazy.Regexp(`^[\w-]{1,64}$`)

// ParseProfile reads a profile.
func ParseProfile(address string, text []byte) (*Profile, error) {
	p := &Profile{Address: strings.ToLower(address), Fields: parseLines(string(text))}
	for _, name := range []string{"signing-key", "last-signing-key"} {
		if key := fromBase64(parseAttributes(p.Fields[name])["value"]); len(key) == ed25519.PublicKeySize {
			p.signingKeys = append(p.signingKeys, key)
		} else if name == "signing-key" {
			return nil, invalid("the profile has no ed25519 Signing-Key")
		}
	}
	encryption := parseAttributes(p.Fields["encryption-key"])
	if key := fromBase64(encryption["value"]); len(key) == keySize {
		p.encryptionKey, p.keyID = (*[keySize]byte)(key), cmp.Or(keyID().FindString(encryption["id"]), "0")
	}
	return p, nil
}

// TakesLetters reports whether the profile has an encryption key.
func (p *Profile) TakesLetters() bool { return p.encryptionKey != nil }

// Refuses reports whether a field such as Public-Access says "No".
func (p *Profile) Refuses(field string) bool {
	return strings.EqualFold(p.Fields[strings.ToLower(field)], "no")
}

// HasKey reports whether a fingerprint is that of the present signing key, or of the last.
func (p *Profile) HasKey(fingerprint string) bool {
	return slices.ContainsFunc(p.signingKeys, func(key []byte) bool { return Checksum(key) == fingerprint })
}

func (p *Profile) hasSigned(data []byte, signature string) bool {
	return slices.ContainsFunc(p.signingKeys, func(key []byte) bool { return ed25519.Verify(key, data, fromBase64(signature)) })
}

// Seal encrypts data so that only the profile's owner can read it, in base64. The profile must take letters.
func (p *Profile) Seal(data []byte) string {
	sealed, _ := box.SealAnonymous(nil, data, p.encryptionKey, rand.Reader) // which never fails
	return Base64(sealed)
}
