package mailbox_test

import (
	"slices"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestRenameTakesAFoldersChildrenAndNoOtherFolder(t *testing.T) {
	_, bob := logIn(t)
	for _, name := range []string{"work", "work/old", "workshop"} {
		fixture.OK(t, bob.Create(name))
	}
	fixture.OK(t, bob.Rename("work", "job"))
	names, _, err := bob.Mailboxes()
	fixture.OK(t, err)
	for name, exists := range map[string]bool{"job": true, "job/old": true, "workshop": true, "work": false, "work/old": false} {
		if slices.Contains(names, name) != exists {
			t.Errorf("the folders are %q; want %s to exist: %v", names, name, exists)
		}
	}
}
