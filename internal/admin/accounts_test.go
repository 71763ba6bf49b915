package admin_test

import (
	"strings"
	"testing"

	"echonntp/internal/admin"
	"echonntp/internal/node/account"
	"echonntp/internal/node/submit"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/store"
)

func TestANamesNextHolderInheritsNothing(t *testing.T) {
	n := inprocess.NewNode(t)
	n.AddAccounts()
	n.AddGroup("a")
	fixture.Must(submit.To(n.Node).PublishMail(strings.NewReader("Newsgroups: local.a\n\nText"), submit.Submission{Poster: submit.Poster{Account: "bob"}}))
	post(n, "Newsgroups: local.a\n\nAnn's")
	fixture.OK(t, n.Store.Update(func(tx *store.Tx) error {
		return account.Subscriptions().Of("bob").Set(tx, "Sent", account.Unsubscribed)
	}))
	n.RemoveAccount("bob")
	fixture.Equal(t, countNotes(n, "author", "subscription bob"), "author:1 subscription bob:0")
}

func TestThereIsOneOwner(t *testing.T) {
	n := inprocess.NewNode(t)
	n.AddAccounts()
	fixture.OK(t, admin.Members{Node: n.Node}.MakeOwner("bob"))
	fixture.Equal(t, fixture.Must(n.Accounts.Get("ann")).Owner, false)
	fixture.Equal(t, fixture.Must(n.Accounts.Get("bob")).Owner, true)
}
