package store

import (
	"os"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestCheckNamesAMaildirThatINBOXHides(t *testing.T) {
	s := open(t, t.TempDir())
	for _, name := range []string{"INBOX", "Inbox", "inboxes"} {
		for _, part := range []string{"cur", "new", "tmp"} {
			fixture.OK(t, os.MkdirAll(s.path("users", "ann", name, part), 0o700))
		}
	}
	problems := func() (all string) {
		fixture.Must(s.Check(nil, func(f Finding) { all += f.Problem }))
		return all
	}
	fixture.Equal(t, problems(), s.path("users/ann/Inbox")+" is a Maildir that is not served")
	fixture.OK(t, os.Rename(s.path("users/ann/Inbox"), s.path("users/ann/Old")))
	fixture.Equal(t, problems(), "")
}
