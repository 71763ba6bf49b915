package mailhttps

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"echonntp/internal/gateway/naming"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

func TestStaleNotificationsMakeRoom(t *testing.T) {
	c, sam := contacts{dir: t.TempDir()}, naming.Address{Mailbox: "sam", Host: "example.net"}
	dir := filepath.Join(c.dir, "notified")
	fixture.OK(t, os.Mkdir(dir, 0o700))
	for i := range maxUnverified {
		fixture.OK(t, os.WriteFile(filepath.Join(dir, fmt.Sprint(i)), nil, disk.Private))
	}
	fixture.Fails(t, c.notify(sam, "key"), "too many")

	hourAgo := time.Now().Add(-time.Hour)
	fixture.OK(t, os.Chtimes(filepath.Join(dir, "7"), hourAgo, hourAgo))
	fixture.OK(t, c.notify(sam, "key"))
	fixture.Equal(t, len(c.notifications()), maxUnverified)
}
