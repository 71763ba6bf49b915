package mailboxes_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/setup"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func TestAListAndAnAccountWithOneNameGetNothing(t *testing.T) {
	f := fakenet.Open(t)
	f.AddAccount("open")
	for name, want := range map[string]error{"General": nil, "owner": nil, "open": mailboxes.ErrNameClash, "nobody": mailboxes.ErrNoMailbox} {
		if _, err := f.Mailboxes.Find(name); !errors.Is(err, want) {
			t.Errorf("finding %s gives %v, want %v", name, err, want)
		}
	}
	fixture.Equal(t, fmt.Sprint(f.Mailboxes.All()), "[general@here.test owner@here.test]")
	fixture.Contains(t, fmt.Sprint(setup.Check(f.Node, f.Networks())), "the account open and a list have one name")
}

func TestTheFirstKeyStays(t *testing.T) {
	f := fakenet.Open(t)
	for _, key := range []string{"first", "second"} {
		path := fixture.Must(f.Mailboxes.KeyFile(fixture.Must(f.Mailboxes.Find("owner")), ".key", func(path string) error {
			return f.Disk.WriteFile(path, []byte(key), disk.Private)
		}))
		fixture.Equal(t, string(fixture.Must(os.ReadFile(path))), "first")
		fixture.Equal(t, filepath.Dir(path), filepath.Join(f.Node.Accounts.Dir, "owner"))
	}
}
