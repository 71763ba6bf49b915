package steps

import (
	"errors"
	"os"
	"testing"

	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

func TestACutRunIsFinishedFromTheSavedSteps(t *testing.T) {
	owed := []Step{{From: "draft", Path: "a/new/mail"}, {Path: "log", Text: "two", Offset: 3}}
	for _, failing := range []string{"a/new/mail", "log", "a/new"} {
		plain := Runner{Root: t.TempDir()}
		fixture.OK(t, errors.Join(os.WriteFile(plain.path("draft"), []byte("mail"), 0o600), os.WriteFile(plain.path("log"), []byte("one"), 0o600)))
		cut := plain
		cut.Disk.Hook = func(_, path string) error {
			if path == plain.path(failing) {
				return errors.New("cut")
			}
			return nil
		}
		fixture.Fails(t, cut.Run(owed, false), "cut")
		fixture.OK(t, plain.RunSaved())
		fixture.Equal(t, string(fixture.Must(os.ReadFile(plain.path("a/new/mail")))), "mail")
		fixture.Equal(t, string(fixture.Must(os.ReadFile(plain.path("log")))), "onetwo")
		fixture.Equal(t, disk.Exists(plain.path(fileName)), false)
	}
}
