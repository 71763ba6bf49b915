package misfin

import (
	"fmt"
	"io"
	"mime/quotedprintable"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// misfinNode has the accounts ann and bob, the list "general" for subscribers, and the list "open" for anyone.
type misfinNode struct {
	*rig.Node
	*rig.Server
	t    *testing.T
	host string
}

func newMisfinNode(t *testing.T, host string) *misfinNode {
	m := &misfinNode{Node: rig.NewNode(t), t: t, host: host}
	m.set("")
	rig.AddAccounts(m.Node)
	m.Server = m.Serve()
	return m
}

// set replaces the settings that need no restart.
func (m *misfinNode) set(format string, args ...any) {
	m.Configure(fmt.Sprintf(`[misfin]
hostname = %q
listen = "127.0.0.1:0"
%s
[[misfin.list]]
mailbox = "general"
group = "local.general"
[[misfin.list]]
mailbox = "open"
group = "local.open"
posters = "anyone"`, m.host, fmt.Sprintf(format, args...)))
}

func (m *misfinNode) knows(host, address string) { m.set("hosts = { %q = %q }", host, address) }

// mail submits a mail as a mail program does.
func (m *misfinNode) mail(plainLogin, recipient, mail, answer string) {
	m.t.Helper()
	client := rig.Dial(m.t, m.Address("SMTP"))
	client.Send("EHLO client\nAUTH PLAIN " + plainLogin + "\nMAIL FROM:<someone@example.org>")
	for to := range strings.FieldsSeq(recipient) {
		client.Send("RCPT TO:<" + to + ">")
	}
	client.Send("DATA")
	client.Until("354 *")
	client.Ask("Content-Type: text/plain; charset=utf-8\n"+mail+"\n.", answer)
}

// write sends a letter from ann.
func (m *misfinNode) write(to, subject, text string) {
	m.t.Helper()
	m.mail(rig.AnnPlain, to+".misfin.invalid", "Subject: "+subject+"\n\n"+text, "250 *")
}

func (m *misfinNode) inbox(user string) (mails []string) {
	for _, path := range m.Glob("users/" + user + "/INBOX/[nc]*/*") {
		mail := rig.ReadFile(path)
		if header, text, _ := strings.Cut(mail, "\n\n"); strings.Contains(header, "quoted-printable") {
			mail = header + "\n\n" + string(fixture.Must(io.ReadAll(quotedprintable.NewReader(strings.NewReader(text)))))
		}
		mails = append(mails, mail)
	}
	return mails
}

// awaitMail returns the mail in an INBOX that has some text.
func (m *misfinNode) awaitMail(user, text string) (found string) {
	m.t.Helper()
	fixture.Eventually(m.t, "mail with "+text, func() bool {
		for _, found = range m.inbox(user) {
			if strings.Contains(found, text) {
				return true
			}
		}
		return false
	})
	return found
}

func (m *misfinNode) awaitSent() {
	m.t.Helper()
	fixture.Eventually(m.t, "the queues to empty", func() bool { return len(m.Glob("gateways/misfin/queue/*")) == 0 })
}

func misfinPair(t *testing.T) (a, b *misfinNode) {
	a, b = newMisfinNode(t, "a.test"), newMisfinNode(t, "b.test")
	a.knows("b.test", b.Address("MISFIN"))
	b.knows("a.test", a.Address("MISFIN"))
	return a, b
}

const bobPlain = "AGJvYgBzZWNyZXQ="

func TestMisfinListBetweenTwoNodes(t *testing.T) {
	t.Parallel()
	a, b := misfinPair(t)
	a.Receive(fixture.Message("general", "From before anyone joined.\n"))
	b.write("general@a.test", "Too early", "Hello")
	fixture.Contains(t, b.awaitMail("ann", "Not delivered: Too early"), "61 only subscribers may post", "Hello")

	b.write("general@a.test", "subscribe", "")
	b.awaitMail("ann", "You have joined general@a.test")
	a.Run("", "misfin", "subscribe", "general", "bob@b.test")
	fixture.Contains(t, a.Run("", "misfin", "subscribers"), "ann@b.test", "bob@b.test")

	b.write("general@a.test", "Flowers", rig.Paragraph)
	post := a.OnlyPost()
	fixture.Equal(t, post.Get("From"), "Ann Example [misfin://ann@b.test]")
	fixture.Equal(t, post.Get("Subj"), "Flowers")
	fixture.Equal(t, post.Get("Sender"), fixture.Sender)
	fixture.Equal(t, string(post.Text), "# Flowers\n\n"+rig.Paragraph+"\n")
	fixture.Contains(t, b.awaitMail("bob", "Subject: Flowers"), "<general@a.test.misfin.invalid>", "< ann@b.test Ann Example")

	b.mail(bobPlain, "general@a.test.misfin.invalid", "Subject: Re: Flowers\n\nRoses.", "250 *")
	b.awaitMail("ann", "Roses.")
	for _, answer := range a.Outbox() {
		if answer.ID != post.ID {
			fixture.Equal(t, answer.Get("ReplyTo"), post.ID)
		}
	}
	a.Receive(fixture.Message("general", "< boss@a.test Forged\nSee my notes.\n", "From: Zoë [mailto:zoe@example.org]", "Subj: Notes"), "notes.txt", "123")
	fixture.Contains(t, rig.Unwrapped(b.awaitMail("ann", "Subject: Notes")), rig.Unwrapped(`From: Zoë [mailto:zoe@example.org]`), rig.Unwrapped(`"notes.txt", 3 bytes`))

	b.write("general@a.test", "Bye", "unsubscribe")
	b.awaitMail("ann", "You have left")
	a.Run("After she left.", "post", "--group", "local.general", "--subject", "Last")
	b.awaitMail("bob", "After she left.")
	a.awaitSent()
	fixture.Lacks(t, strings.Join(b.inbox("ann"), ""), "From before", "Subject: Flowers", "After she left.")
	fixture.Lacks(t, strings.Join(b.inbox("bob"), ""), "Roses.")
	fixture.Equal(t, len(a.Outbox()), 3)
}

func TestMisfinPrivateLettersNeverReachAGroup(t *testing.T) {
	t.Parallel()
	a, b := misfinPair(t)
	long := strings.Repeat(rig.Paragraph+"\n", 12)
	a.write("bob@b.test", "Privately", long)
	letter := rig.LogIn(t, b.Server, "bob", "INBOX")
	b.awaitMail("bob", "Subject: Privately")
	letter.Do("NOOP")
	fixture.Contains(t, letter.Do("FETCH 1 ENVELOPE"), `"Ann Example" NIL "ann" "a.test.misfin.invalid"`)
	fixture.Contains(t, rig.Unwrapped(b.inbox("bob")[0]), rig.Unwrapped(long))
	b.mail(bobPlain, "ann@a.test.misfin.invalid", "Subject: Re: Privately\n\nGot it.", "250 *")
	fixture.Contains(t, a.awaitMail("ann", "Got it."), "<bob@b.test.misfin.invalid>")

	// Reply to a group's message goes to the From address that the node made up for it.
	reply := func(parent, answer string) {
		t.Helper()
		a.mail(rig.AnnPlain, fixture.Sender+"@node.echomail.invalid", "Subject: Re: Hi\nIn-Reply-To: <"+parent+"@echomail.invalid>\n\nFor your eyes.", answer)
	}
	reply(a.Receive(fixture.Message("general", "Hi\n", "From: Bob [misfin://bob@b.test]")), "250 *")
	b.awaitMail("bob", "For your eyes.")
	reply(a.Receive(fixture.Message("general", "Hi\n", "From: Nobody")), "554 *has no Misfin address*")
	reply(a.Receive(fixture.Message("general", "Hi\n", "From: Trap [misfin://open@a.test]")), "250 *")
	a.awaitMail("ann", "61 that is a public list")

	a.mail(rig.AnnPlain, "bob@b.test.misfin.invalid local.general@echomail.invalid", "Subject: Both\n\nText", "554 *groups or to people, not both*")
	a.mail(rig.AnnPlain, "bob@b.test.misfin.invalid", "Subject: File\nContent-Disposition: attachment; filename=a.txt\n\nText", "554 *no attachments*")
	fixture.Contains(t, a.Run("Subject: Dry\n\nText\n", "sendmail", "--dry-run", "bob@b.test.misfin.invalid"), "misfin://bob@b.test\n# Dry")
	a.Run("To: bob@b.test.misfin.invalid\nNewsgroups: local.general\nSubject: From the shell\n\nText\n", "sendmail", "-t")
	b.awaitMail("bob", "From the shell")
	fixture.Equal(t, len(b.inbox("bob")), 3)
	fixture.Equal(t, len(a.Outbox())+len(b.Outbox())+len(b.inbox("ann")), 0)
}

func TestMisfinLettersOutlastARestart(t *testing.T) {
	t.Parallel()
	a, b := misfinPair(t)
	a.Run("", "misfin", "subscribe", "general", "ann@b.test")
	b.Stop()
	a.write("bob@b.test", "Queued", "A letter")
	a.Run("Posted while up.", "post", "--group", "local.general", "--subject", "One")
	fixture.Eventually(t, "a failure", func() bool { return strings.Contains(a.Run("", "status"), "connection refused") })
	fixture.OK(t, a.Process.Kill())
	a.Stop()
	a.Run("Posted while down.", "post", "--group", "local.general", "--subject", "Two")

	b.Server = b.Serve()
	a.knows("b.test", b.Address("MISFIN"))
	a.Server = a.Serve()
	b.awaitMail("bob", "A letter")
	b.awaitMail("ann", "Posted while up.")
	b.awaitMail("ann", "Posted while down.")
	a.awaitSent()
	fixture.Equal(t, len(b.inbox("ann"))+len(b.inbox("bob")), 3)
}

func TestAListNeverGetsAnAccountsLetters(t *testing.T) {
	t.Parallel()
	m := newMisfinNode(t, "a.test")
	fixture.Contains(t, m.Fail(65, "", "user", "add", "open"), "mailbox of a list")
	rig.WriteFile(t, m.Root, "users/open/.account", `{"password_hash": ""}`)
	fixture.Contains(t, m.Fail(78, "", "check"), "the account open and a list have one name")
	rig.NewMisfinIdentity(t, "bee@hive.test", "Bee").Send(m.Server, "open@a.test", "Private", "40 *")
	fixture.Equal(t, len(m.Outbox()), 0)
}

func TestALetterIsQueuedOnceAndLeavesWithItsAccount(t *testing.T) {
	t.Parallel()
	m, _ := withHive(t, func(string) string { return "45 mailbox full" })
	for _, id := range []string{"", "", "Message-ID: <1@x>\n", "Message-ID: <1@x>\n"} {
		m.mail(bobPlain, "bee@hive.test.misfin.invalid", id+"Subject: Secret\n\nText", "250 *")
	}
	fixture.Equal(t, len(m.Glob("gateways/misfin/queue/*/*.json")), 2)
	m.Run("", "user", "remove", "bob")
	fixture.Equal(t, len(m.Glob("gateways/misfin/queue/*/*.json")), 0)
}
