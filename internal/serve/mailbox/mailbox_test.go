package mailbox_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"echonntp/imapd"
	"echonntp/internal/serve/mailbox"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/store/listing"
)

// logIn returns a node with one message in local/general, and bob's view of it.
func logIn(t *testing.T) (*inprocess.Node, imapd.Account) {
	t.Parallel()
	n := inprocess.NewNode(t)
	n.AddAccounts()
	n.Receive(fixture.Message("general", "x\n"))
	return n, fixture.Must(mailbox.Open(n.Node, n.Accounts.Admit(fixture.Must(n.Accounts.Get("bob")))))
}

func inboxOf(bob imapd.Account, mails int) imapd.Mailbox {
	inbox := fixture.Must(bob.Open("INBOX"))
	for range mails {
		fixture.Must(inbox.Append(strings.NewReader("Subject: x\n\n"), listing.Entry{Arrived: 1e9}))
	}
	return inbox
}

func entries(box imapd.Mailbox) (all []listing.Entry) {
	for _, entry := range fixture.Must(box.State()).Messages.All() {
		all = append(all, entry)
	}
	return all
}

func markSeen(e listing.Entry) listing.Entry {
	e.Flags |= listing.Seen
	return e
}

func TestALargeChangeReachesBothSidesOfACommitsEdge(t *testing.T) {
	_, bob := logIn(t)
	inbox := inboxOf(bob, 4)
	fixture.OK(t, inbox.Mark(append(slices.Repeat([]uint32{1}, mailbox.ChangesPerCommit-1), 2, 3), markSeen))
	for _, entry := range entries(inbox) {
		fixture.Equal(t, entry.Flags&listing.Seen != 0, entry.Number <= 3)
	}
}

func TestCopyTakesAllOrNone(t *testing.T) {
	_, bob := logIn(t)
	inbox, trash := inboxOf(bob, 2), fixture.Must(bob.Open("Trash"))
	both := entries(inbox)
	fixture.OK(t, inbox.Expunge([]uint32{2}))
	_, err := inbox.Copy(both, trash)
	fixture.Equal(t, err, imapd.ErrNotFound)
	fixture.Equal(t, len(entries(trash)), 0)
	fixture.Must(inbox.Copy(both[:1], trash))
	fixture.Equal(t, entries(trash)[0].Arrived, 1e9)
}

func TestAMailThatBreaksOffLeavesNoFile(t *testing.T) {
	n, bob := logIn(t)
	_, err := inboxOf(bob, 0).Append(iotest.TimeoutReader(strings.NewReader("Subject: x\n")), listing.Entry{})
	fixture.Fails(t, err, "timeout")
	fixture.Equal(t, len(n.Glob("users/bob/INBOX/*/*")), 0)
}

func TestRecentOnlyRisesAndIsKeptForEachMailbox(t *testing.T) {
	_, bob := logIn(t)
	inbox := inboxOf(bob, 0)
	fixture.Equal(t, fmt.Sprint(inbox.Recent(5), inbox.Recent(3), inbox.Recent(0)), "0 5 5")
	fixture.Equal(t, fixture.Must(bob.Open("Trash")).Recent(0), 0)
}

func TestAFolderMadeAgainHasANewValidity(t *testing.T) {
	_, bob := logIn(t)
	old := fixture.Must(bob.Open("Trash"))
	fixture.OK(t, bob.Delete("Trash"))
	fixture.OK(t, bob.Create("Trash"))
	fixture.Equal(t, fixture.Must(bob.Open("Trash")).Validity() > old.Validity(), true)
	_, err := old.State()
	fixture.Equal(t, err, imapd.ErrNotFound)
}

func TestNoFolderMovesIntoOrOutOfAnArea(t *testing.T) {
	_, bob := logIn(t)
	for _, err := range []error{bob.Create("local/x"), bob.Rename("Sent", "local/x"), bob.Rename("INBOX", "local"), bob.Rename("local/general", "x"), bob.Delete("local/general")} {
		fixture.Fails(t, err, "holds shared groups")
	}
	fixture.OK(t, bob.Create("locality"))
}

func TestAnEndedLoginReadsAndChangesNothing(t *testing.T) {
	n, bob := logIn(t)
	group := fixture.Must(bob.Open("local/general"))
	entry := entries(group)[0]
	n.RemoveAccount("bob")
	n.AddAccount("bob", "")
	_, openErr := group.Open(entry)
	for _, err := range []error{openErr, group.Mark([]uint32{1}, markSeen), group.Expunge([]uint32{1}), bob.Create("New"), bob.Delete("Sent"), bob.Rename("Sent", "New"), bob.Subscribe("Sent", false), bob.Check()} {
		fixture.Fails(t, err, "log in again")
	}
}

func TestAFetchUnderWayEndsSoonAfterItsLogin(t *testing.T) {
	n, bob := logIn(t)
	group := fixture.Must(bob.Open("local/general"))
	entry := entries(group)[0]
	fixture.OK(t, fixture.Must(group.Open(entry)).Close())
	n.RemoveAccount("bob")
	for range (64 << 10) / entry.Size {
		if file, err := group.Open(entry); err == nil {
			fixture.OK(t, file.Close())
		}
	}
	for range 2 {
		_, err := group.Open(entry)
		fixture.Fails(t, err, "log in again")
	}
}
