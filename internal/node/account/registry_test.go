package account_test

import (
	"testing"

	"echonntp/internal/node/account"
	"echonntp/internal/test/fixture"
)

func TestTheFirstAccountThatMayPostIsTheOwner(t *testing.T) {
	registry := account.Registry{Dir: t.TempDir()}
	fixture.Equal(t, fixture.Must(registry.Add(account.Account{Name: "lurker", ReadOnly: true})).Owner, false)
	fixture.Equal(t, fixture.Must(registry.Add(account.Account{Name: "ann"})).Owner, true)
	fixture.Equal(t, fixture.Must(registry.Add(account.Account{Name: "bob", Owner: true})).Owner, false)
	fixture.Fails(t, registry.Change("ann", func(a *account.Account) error { a.ReadOnly = true; return nil }), "cannot be read-only")
}

func TestNamesAreValidAndNotShared(t *testing.T) {
	registry := account.Registry{Dir: t.TempDir()}
	fixture.Must(registry.Add(account.Account{Name: "ann", FullName: "Ann Example", Address: "ann@example.org"}))
	for wanted, refusal := range map[account.Account]string{
		{Name: "../x"}: "cannot be an account's name", {Name: "ann"}: "exists",
		{Name: "b", FullName: "ann  example"}: "already", {Name: "b", Address: "ANN@example.org"}: "already",
	} {
		_, err := registry.Add(wanted)
		fixture.Fails(t, err, refusal)
	}
}

func TestANewPasswordEndsALogin(t *testing.T) {
	registry := account.Registry{Dir: t.TempDir()}
	login := registry.Admit(fixture.Must(registry.Add(account.Account{Name: "ann", Hash: "old"})))
	fixture.OK(t, login.Check())
	fixture.OK(t, registry.Change("ann", func(a *account.Account) error { a.Hash = "new"; return nil }))
	fixture.Fails(t, login.Check(), "log in again")
}
