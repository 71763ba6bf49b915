package letter_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"echonntp/internal/admin"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/peer"
	"echonntp/internal/node"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

// send queues a letter of an account. A recipient that starts with "bcc " gets a blind copy.
func send(f *fakenet.Net, from, subject string, recipients ...string) error {
	post := node.Post{Account: from, ClientID: subject + "@client.test"}
	post.Subject, post.Text = subject, "secret text"
	var mails []string
	for _, recipient := range recipients {
		address, isBlind := strings.CutPrefix(recipient, "bcc ")
		mails = append(mails, address+f.MailSuffix())
		if !isBlind {
			post.Shown = append(post.Shown, address+f.MailSuffix())
		}
	}
	return letter.PrivateMail{Node: f.Node, Networks: f.Networks()}.Send(post, mails)
}

func TestARepeatedMailGoesOnlyToNewRecipients(t *testing.T) {
	f := fakenet.Open(t)
	fixture.OK(t, send(f, "owner", "hi", "a@a.test"))
	fixture.OK(t, send(f, "owner", "hi", "A@a.test", "bcc b@a.test"))
	fixture.Equal(t, f.Flush(), "a@a.test: hi; b@a.test: hi")
}

func TestNobodyLearnsOfABlindCopy(t *testing.T) {
	f := fakenet.Open(t)
	fixture.OK(t, send(f, "owner", "hi", "a@a.test", "b@b.test", "bcc c@a.test", "bcc d@a.test", "owner@here.test"))
	fixture.Equal(t, f.Flush(), "a@a.test: hi [a@a.test b@b.test]; b@b.test: hi [a@a.test b@b.test]; c@a.test: hi; d@a.test: hi")
}

func TestARefusedMailQueuesNothing(t *testing.T) {
	f := fakenet.Open(t)
	fixture.Fails(t, send(f, "", "hi", "a@a.test"), "needs an account")
	fixture.Fails(t, send(f, "general", "hi", "a@a.test"), "is a list's")
	fixture.Fails(t, send(f, "a.b", "hi", "a@a.test"), "cannot be a Fake mailbox")
	fixture.Fails(t, send(f, "owner", "hi", "a@a.test", "no address"), "has no Fake address")
	fixture.Fails(t, send(f, "owner", "hi", slices.Repeat([]string{"a@a.test"}, 101)...), "100 recipients")
	fixture.Equal(t, len(f.Queues.Names()), 0)
	fixture.OK(t, send(f, "owner", "hi", slices.Repeat([]string{"a@a.test"}, 100)...))
}

func TestAnUndeliverableLetterComesBackAndCanBeSentAgain(t *testing.T) {
	for _, failure := range []error{letter.Permanent(io.EOF), peer.ErrPrivateHost} {
		f := fakenet.Open(t)
		f.AddAccount("sam")
		f.Failures["a@a.test"] = failure
		fixture.OK(t, send(f, "sam", "hi", "a@a.test"))
		f.Flush()
		fixture.Contains(t, strings.Join(f.Inbox("sam"), ""), "Not delivered: hi", "secret text", "In-Reply-To: <hi@client.test>")
		fixture.Equal(t, len(f.Inbox("owner")), 0)
		clear(f.Failures)
		fixture.OK(t, send(f, "sam", "hi", "a@a.test"))
		fixture.Equal(t, f.Flush(), "a@a.test: hi")
	}
}

func TestAHostThatIsDownIsTriedOnceAndHoldsUpNoOther(t *testing.T) {
	f := fakenet.Open(t)
	f.Failures["a@a.test"] = letter.HostDown{Host: "a.test", Cause: io.EOF}
	fixture.OK(t, errors.Join(send(f, "owner", "one", "a@a.test"), send(f, "owner", "two", "a@a.test"), send(f, "owner", "three", "b@b.test")))
	fixture.Equal(t, f.Flush(), "b@b.test: three")
	fixture.Equal(t, f.Tries(), 2)
	fixture.Equal(t, len(fixture.Must(f.Queues.Get("a.test").Items())), 2)
}

func TestAnAccountsLettersAndNotesLeaveWithIt(t *testing.T) {
	f := fakenet.Open(t)
	f.AddAccount("sam")
	f.Subscribe("sam@here.test")
	fixture.OK(t, errors.Join(send(f, "sam", "sam's", "a@a.test"), send(f, "owner", "owner's", "a@a.test")))
	aside := fixture.Must(admin.Members{Node: f.Node, Networks: f.Networks()}.Remove("sam"))
	f.AddAccount("sam")
	fixture.Equal(t, f.Flush(), "a@a.test: owner's")
	fixture.Equal(t, len(fixture.Must(os.ReadDir(filepath.Join(aside, ".unsent")))), 1)
	fixture.Equal(t, f.Journal("account sam")+f.Journal("cursor"), "[][]")
	fixture.Equal(t, f.General().Has(f.At("sam@here.test")), false)
}

func TestALetterIsDeliveredOnceToEachAccount(t *testing.T) {
	f := fakenet.Open(t)
	f.AddAccount("sam")
	deliver := func(to, id string) error {
		return letter.NewInbox(f.Gateway).Deliver(fixture.Must(f.Mailboxes.Find(to)), letter.Incoming{ID: id, From: f.At("a@a.test"), Text: "text"})
	}
	fixture.OK(t, errors.Join(deliver("owner", "1"), deliver("sam", "1"), deliver("sam", ""), deliver("sam", "")))
	f.Sweep()
	fixture.Equal(t, errors.Is(deliver("owner", "1"), letter.ErrDuplicate), true)
	fixture.Equal(t, len(f.Inbox("owner")), 1)
	fixture.Equal(t, len(f.Inbox("sam")), 3)
	fixture.Contains(t, f.Journal("account owner"), `"delivered 1":"yes"`, `"thread 1":"<`, `"foreign <`)
}

func TestAnAnswerJoinsTheThreadOfTheAccountsOwnLetter(t *testing.T) {
	f := fakenet.Open(t)
	sent := letter.Delivery{Outgoing: letter.Outgoing{From: "owner", MessageID: "<c@x>", Ancestors: []string{"<b@x>", "<a@x>"}}}
	fixture.OK(t, f.SetNotes(sent.SentAs("1")...))
	answer := letter.Incoming{ID: "2", ParentID: "1", From: f.At("a@a.test"), Text: "text"}
	fixture.OK(t, letter.NewInbox(f.Gateway).Deliver(fixture.Must(f.Mailboxes.Find("owner")), answer))
	fixture.Contains(t, f.Inbox("owner")[0], "References: <a@x> <b@x> <c@x>", "a@a.test.fake.invalid")
}
