package codec

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"echonntp/internal/sys/lazy"
)

// shortestNonce is GTK's. The specification asks for 32.
const shortestNonce = 30

// longestName is the size of the longest host name. A regular expression needs much memory
// for a long text, so restOfName sees no more than this.
const longestName = 253

// restOfName matches what would make a host's name a longer one.
var restOfName = lazy.Regexp(`^(?i)[a-z0-9.-]*\.[a-z0-9-]{2}`)

// Authorization returns a new signed one-time nonce for an agent.
func (k Keys) Authorization(agent string) string {
	nonce := (rand.Text() + rand.Text())[:32]
	return fmt.Sprintf("SOTN value=%s; host=%s; algorithm=ed25519; signature=%s; key=%s", nonce, agent, k.sign([]byte(agent+nonce)), Base64(k.publicSigning()))
}

// Caller is who signed a request.
type Caller struct {
	Fingerprint string
	Nonce       string // which must not have been seen before
}

// ParseAuthorization checks the signature of a request that must be meant for one of some host names.
func ParseAuthorization(value string, hosts []string) (Caller, error) {
	scheme, rest, _ := strings.Cut(value, " ")
	a := parseAttributes(rest)
	nonce, key := cmp.Or(a["value"], a["nonce"]), fromBase64(a["key"])
	switch {
	case !strings.EqualFold(scheme, "SOTN"):
		return Caller{}, invalid("the request needs SOTN authorization")
	case !slices.Contains(hosts, strings.ToLower(a["host"])):
		return Caller{}, invalid("the nonce is for another host than %s", hosts[0])
	case len(nonce) < shortestNonce:
		return Caller{}, invalid("the nonce is too short")
	case restOfName().MatchString(nonce[:min(len(nonce)-shortestNonce, longestName)]):
		// Host and nonce are signed with nothing between them, so the agent mail.example.org.example.net
		// could else pass its callers' signatures to mail.example.org.
		return Caller{}, invalid("the nonce starts like the rest of another host's name")
	case len(key) != ed25519.PublicKeySize || !ed25519.Verify(key, []byte(a["host"]+nonce), fromBase64(a["signature"])):
		return Caller{}, invalid("the nonce's signature is wrong")
	}
	// With the host, since one that ends another's name could be given part of the nonce.
	return Caller{Checksum(key), strings.ToLower(a["host"]) + nonce}, nil
}
