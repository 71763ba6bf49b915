package admin_test

import (
	"sync"
	"testing"
	"time"

	"echonntp/internal/admin"
	"echonntp/internal/node/account"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

func asItIs(*account.Account) error { return nil }

func TestAnAccountIsWelcomedOnce(t *testing.T) {
	n := inprocess.NewNode(t)
	members := admin.Members{Node: n.Node}
	// The account's file alone is what a command leaves that was cut off.
	sam := fixture.Must(n.Accounts.Add(account.Account{Name: "sam", GetsWelcome: true}))
	var logins sync.WaitGroup
	for range 4 {
		logins.Go(func() { fixture.OK(t, members.Welcome(sam)) })
	}
	logins.Wait()
	mails := n.Glob("users/sam/INBOX/*/*")
	fixture.Equal(t, len(mails), 1)
	fixture.Contains(t, rig.ReadFile(mails[0]), "Subject: Your account", "port 1143")
}

func TestAnInvitationKeepsThePasswordAndGoesWithTheAccount(t *testing.T) {
	n := inprocess.NewNode(t)
	n.AddAccounts()
	members := admin.Members{Node: n.Node}
	login := n.Accounts.Admit(fixture.Must(n.Accounts.Get("bob")))
	invited := fixture.Must(members.Invite("bob", asItIs))
	fixture.OK(t, login.Check())
	fixture.Must(account.Invitations{Accounts: n.Accounts}.Find(invited.Key, time.Now()))
	aside := fixture.Must(members.Remove("bob"))
	fixture.Lacks(t, rig.ReadFile(aside+"/.account"), "invitation")
}

func TestTheSizeOfMailCountsWhatOtherProgramsAdd(t *testing.T) {
	n := inprocess.NewNode(t)
	members := admin.Members{Node: n.Node}
	fixture.Must(members.Invite("sam", asItIs))
	before := fixture.Must(members.SizeOfMail("sam"))
	const mail = "Subject: Filed\r\n\r\nText\r\n"
	rig.WriteFile(t, n.Root, "users/sam/Sent/new/1.other", mail)
	fixture.Equal(t, fixture.Must(members.SizeOfMail("sam"))-before, int64(len(mail)))
}
