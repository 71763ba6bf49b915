package steps

import (
	"os"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestARenameThatIsTakenAgainSparesTheNextHolderOfTheOldName(t *testing.T) {
	for _, file := range []string{"", "/mail"} {
		r, owed := Runner{Root: t.TempDir()}, []Step{{From: "old", Path: "new"}}
		write := func(text string) { fixture.OK(t, r.Disk.WriteFile(r.path("old"+file), []byte(text), 0o600)) }
		write("first")
		fixture.OK(t, r.Run(owed, false))
		write("second")
		fixture.OK(t, r.Run(owed, true))
		fixture.Equal(t, string(fixture.Must(os.ReadFile(r.path("new"+file)))), "first")
		fixture.Equal(t, string(fixture.Must(os.ReadFile(r.path("old"+file)))), "second")
	}
}
