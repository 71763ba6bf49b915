package clock

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

func TestAFileFrom1970StartsToAgeNow(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	fixture.OK(t, os.WriteFile(path, nil, 0o600))
	ageInHours := func(written time.Time) int {
		fixture.OK(t, os.Chtimes(path, written, written))
		return int(FileAge(path, fixture.Must(os.Stat(path))).Hours())
	}
	fixture.Equal(t, ageInHours(time.Now().Add(-48*time.Hour)), 48)
	fixture.Equal(t, ageInHours(time.Unix(60, 0)), 0)
	fixture.Equal(t, IsPlausible(fixture.Must(os.Stat(path)).ModTime(), time.Now()), true)
}
