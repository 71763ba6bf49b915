package account_test

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"echonntp/internal/node/account"
	"echonntp/internal/test/fixture"
)

// inviteSam returns a registry that has the owner ann and the invited sam.lee, and the invitation's key.
func inviteSam(t *testing.T) (account.Invitations, string) {
	registry := account.Registry{Dir: t.TempDir()}
	fixture.Must(registry.Add(account.Account{Name: "ann", FullName: "Ann Example", Hash: "old"}))
	sam := account.Account{Name: "sam.lee"}
	key := sam.Invite(time.Now())
	fixture.Must(registry.Add(sam))
	return account.Invitations{Accounts: registry}, key
}

func TestAnInvitationWorksOnce(t *testing.T) {
	invitations, key := inviteSam(t)
	stored := fixture.Must(os.ReadFile(filepath.Join(invitations.Accounts.Dir, "sam.lee", ".account")))
	fixture.Lacks(t, string(stored), strings.TrimPrefix(key, "sam.lee."))
	gate := account.NewGate(invitations.Accounts)
	_, err := gate.Login("sam.lee", "", netip.Prefix{})
	fixture.Fails(t, err, "wrong name or password")

	results := make(chan error)
	for range 2 {
		go func() {
			_, err := invitations.Accept(key, "a good password", "Sam Lee", time.Now())
			results <- err
		}()
	}
	first, second := <-results, <-results
	fixture.Equal(t, first == nil || second == nil, true)
	fixture.Equal(t, errors.Is(errors.Join(first, second), account.ErrNoInvitation), true)
	fixture.Equal(t, fixture.Must(gate.Login("Sam.Lee@member.echomail.invalid", "a good password", netip.Prefix{})).FullName, "Sam Lee")
}

func TestWhatEndsAnInvitation(t *testing.T) {
	invitations, key := inviteSam(t)
	expectNone := func(key string, at time.Time) {
		t.Helper()
		_, err := invitations.Find(key, at)
		fixture.Equal(t, err, account.ErrNoInvitation)
	}
	fixture.Must(invitations.Find(key, time.Now().Add(167*time.Hour)))
	expectNone(key, time.Now().Add(169*time.Hour))
	for _, wrong := range []string{"", ".", "ann.", key[:len(key)-1], "ann" + strings.TrimPrefix(key, "sam.lee"), "../" + key} {
		expectNone(wrong, time.Now())
	}

	var newer string
	fixture.OK(t, invitations.Accounts.Change("sam.lee", func(a *account.Account) error { newer = a.Invite(time.Now()); return nil }))
	expectNone(key, time.Now())
	fixture.Must(invitations.Find(newer, time.Now()))
	fixture.OK(t, invitations.Accounts.Change("sam.lee", func(a *account.Account) error { return a.SetPassword("from the owner") }))
	expectNone(newer, time.Now())
}

func TestARefusedNameLeavesTheInvitation(t *testing.T) {
	invitations, key := inviteSam(t)
	for name, refusal := range map[string]string{
		"ann example": "another member", "Ann\u200b Example": "another member", "Ann Example <sam@example.org>": "another member",
		"\u200b": "no visible character", "Sam [admin]": "square brackets",
	} {
		_, err := invitations.Accept(key, "a good password", name, time.Now())
		fixture.Fails(t, err, refusal)
	}
	fixture.Equal(t, fixture.Must(invitations.Find(key, time.Now())).HasPassword(), false)
}

func TestAChangeOfPasswordDoesNotUndoTheOwnersReset(t *testing.T) {
	invitations, _ := inviteSam(t)
	registry := invitations.Accounts
	stale := registry.Admit(fixture.Must(registry.Get("ann")))
	renewed := fixture.Must(stale.ChangePassword("the first change"))
	_, err := stale.ChangePassword("the second change")
	fixture.Fails(t, err, "log in again")
	fixture.OK(t, renewed.Check())
}
