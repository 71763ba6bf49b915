package account_test

import (
	"os"
	"path/filepath"
	"testing"

	"echonntp/internal/node/account"
	"echonntp/internal/test/fixture"
)

func TestNoOtherUserCanReadAnAccountsFiles(t *testing.T) {
	registry := account.Registry{Dir: filepath.Join(t.TempDir(), "users")}
	fixture.Must(registry.Add(account.Account{Name: "ann"}))
	fixture.OK(t, registry.Change("ann", func(a *account.Account) error { a.Hash = "secret"; return nil }))
	for _, path := range []string{"", "ann", "ann/.account"} {
		if mode := fixture.Must(os.Stat(filepath.Join(registry.Dir, path))).Mode(); mode&0o077 != 0 {
			t.Errorf("users/%s has the mode %v", path, mode)
		}
	}
}
