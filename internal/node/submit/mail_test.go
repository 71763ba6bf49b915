package submit_test

import (
	"strings"
	"testing"

	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/node/submit"
	"echonntp/internal/test/fixture"
)

func TestWhoMayPostWhere(t *testing.T) {
	n := withGroups(t)
	n.AddAccounts()
	fixture.Must(n.Accounts.Add(account.Account{Name: "lurker", ReadOnly: true}))
	fixture.OK(t, config.EditGroup(n.Disk, n.Root, "local.b", func(s *config.GroupSettings) { s.ReadOnly = true }))
	for _, c := range []struct {
		poster          submit.Poster
		groups, refusal string
	}{
		{submit.Poster{}, "local.b", ""},
		{submit.Poster{Account: "ann"}, "local.b", ""},
		{submit.Poster{Account: "bob"}, "local.a", ""},
		{submit.Poster{Account: "bob"}, "local.a,local.b", "local.b is read-only"},
		{submit.Poster{Guest: "Guest"}, "local.a", ""},
		{submit.Poster{Guest: "Guest"}, "local.b", "local.b is read-only"},
		{submit.Poster{Account: "lurker"}, "local.a", "lurker is read-only"},
		{submit.Poster{Account: "gone"}, "local.a", "gone is read-only"},
	} {
		desk, ignore := submit.To(n.Node), func(node.Post) error { return nil }
		for _, err := range []error{
			desk.WithPost(strings.NewReader("Newsgroups: "+c.groups+"\n\nText"), submit.Submission{Poster: c.poster}, ignore),
			desk.WithTextPost(strings.NewReader("Text"), submit.TextPost{Poster: c.poster, Newsgroups: strings.Split(c.groups, ","), Warn: t.Logf}, ignore),
		} {
			if (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
				t.Errorf("%+v posts to %s: got %v, want the refusal %q", c.poster, c.groups, err, c.refusal)
			}
		}
	}
}

func TestAPosterIsCheckedAgainInTheCommit(t *testing.T) {
	n := withGroups(t)
	n.AddAccounts()
	err := submit.To(n.Node).WithPost(strings.NewReader("Newsgroups: local.a\n\nText"), submit.Submission{Poster: submit.Poster{Account: "bob"}}, func(post node.Post) error {
		n.RemoveAccount("bob")
		_, err := n.Publish(post)
		return err
	})
	fixture.Fails(t, err, "the account bob")
	fixture.Equal(t, len(n.Envelopes()), 0)
}

func TestALetterHandedBackIsNotPublished(t *testing.T) {
	_, err := submit.To(withGroups(t).Node).PublishMail(strings.NewReader("Newsgroups: local.a\nMessage-ID: "+node.LetterID("x")+"\n\nText"), submit.Submission{})
	fixture.Fails(t, err, "private letter")
}
