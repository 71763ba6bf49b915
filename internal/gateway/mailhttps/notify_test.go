package mailhttps

import (
	"testing"

	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

func TestAGuestWithoutPublicAccessIsNotifiedOnlyByContacts(t *testing.T) {
	for access, notifications := range map[string]int{"Yes": 2, "No": 1} {
		g := guest{shelf: shelf{dir: t.TempDir()}}
		profile := codec.NewKeys().ProfileText("Pat", "Public-Access: "+access)
		fixture.OK(t, g.disk.WriteFile(g.file(profileFile), []byte(profile), disk.Private))
		fixture.OK(t, g.keepLink("contact", "AAAA"))
		fixture.OK(t, g.notify("contact", "key", "AAAA", false))
		fixture.Equal(t, g.notify("stranger", "key", "AAAA", false) == nil, access == "Yes")
		fixture.Equal(t, len(g.notifications()), notifications)
	}
}
