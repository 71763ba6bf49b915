package account

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"echonntp/internal/sys/wire"
	"echonntp/internal/test/fixture"
)

func TestAnUnknownNameCostsAsMuchAsAKnownOne(t *testing.T) {
	fixture.Equal(t, fixture.Must(bcrypt.Cost([]byte(unknownHash))), bcrypt.DefaultCost)
	fixture.Equal(t, bcrypt.CompareHashAndPassword([]byte(unknownHash), nil), bcrypt.ErrMismatchedHashAndPassword)
}

func TestTheBrake(t *testing.T) {
	b, now := brake{}, time.Unix(0, 0)
	host, neighbour, stranger := wire.Network(netip.MustParseAddr("2001:db8::1")), wire.Network(netip.MustParseAddr("2001:db8::2")), wire.Network(netip.MustParseAddr("192.0.2.1"))
	for _, want := range []time.Duration{0, 0, 0, 0, 2 * time.Second, 4 * time.Second} {
		b.fail("ann", host, now)
		fixture.Equal(t, b.wait("ann", neighbour, now), want)
	}
	for range 100 {
		b.fail("ann", host, now)
	}
	fixture.Equal(t, b.wait("ann", host, now), longestWait)
	fixture.Equal(t, max(b.wait("bob", host, now), b.wait("ann", stranger, now)), 0)

	for i := range freeTriesPerAddress {
		b.fail(fmt.Sprint("guess", i), stranger, now)
	}
	fixture.Equal(t, b.wait("bob", stranger, now), firstWait)
	b.fail("bob", host, now.Add(2*forgetAfter))
	fixture.Equal(t, len(b), 2)
}
