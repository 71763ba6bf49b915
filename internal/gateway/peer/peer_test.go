package peer

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

func TestOnlyTheInternetAtLargeIsPublic(t *testing.T) {
	for want, addresses := range map[bool]string{
		true:  "192.0.2.1 2001:db8::1 ::ffff:192.0.2.1 64:ff9b::192.0.2.1",
		false: "127.0.0.1 0.0.0.0 0.1.2.3 10.0.0.1 172.16.0.1 192.168.0.1 169.254.1.1 100.64.0.1 224.0.0.1 255.255.255.255 :: ::1 fe80::1%eth0 fd00::1 ::ffff:10.0.0.1 64:ff9b::10.0.0.1 2002:a00:1::",
	} {
		for text := range strings.FieldsSeq(addresses) {
			if isPublic(netip.MustParseAddr(text)) != want {
				t.Errorf("isPublic(%s) is not %v", text, want)
			}
		}
	}
}

func TestRateLimitIsPerSenderAndPasses(t *testing.T) {
	var limit Limiter
	now := time.Now()
	fixture.OK(t, errors.Join(limit.admit("a", 2, now), limit.admit("a", 2, now), limit.admit("b", 2, now)))
	fixture.Fails(t, limit.admit("a", 2, now.Add(59*time.Second)), "more than 2 letters")
	fixture.OK(t, limit.admit("a", 2, now.Add(time.Minute)))
}
