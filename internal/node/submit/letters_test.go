package submit_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"echonntp/convert"
	"echonntp/internal/node/account"
	"echonntp/internal/node/submit"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
)

const (
	toAnn   = "ann@member.echomail.invalid"
	toBob   = "bob@member.echomail.invalid"
	toCarol = "carol@member.echomail.invalid"
	toGroup = "local.a@echomail.invalid"
)

// club is a node with the owner Ann, Bob who has no address, and Carol who has one.
type club struct {
	*inprocess.Node
	t       *testing.T
	remarks []string
}

func newClub(t *testing.T, settings ...string) *club {
	c := &club{Node: inprocess.NewNode(t, settings...), t: t}
	c.AddGroup("a")
	c.AddGroup("b")
	c.AddAccounts()
	c.AddAccount("carol", "Carol Gärtner")
	fixture.OK(t, c.Accounts.Change("carol", func(a *account.Account) error { a.Address = "cg@example.org"; return nil }))
	return c
}

// send hands a mail in as SMTP does, or without recipients as NNTP does. It returns the Message-ID of a post.
func (c *club) send(from, mail string, recipients ...string) (string, error) {
	c.remarks = nil
	note := func(text string) { c.remarks = append(c.remarks, text) }
	receipts, err := submit.To(c.Node.Node).PublishMail(strings.NewReader(mail), submit.Submission{
		Poster: submit.Poster{Account: from}, Recipients: recipients, Strict: true, Skipped: note, Remark: note,
	})
	if len(receipts) == 0 {
		return "", err
	}
	return convert.MessageID(receipts[0].MsgID), err
}

func (c *club) mustSend(from, mail string, recipients ...string) string {
	c.t.Helper()
	id, err := c.send(from, mail, recipients...)
	fixture.OK(c.t, err)
	return id
}

func (c *club) refuses(want, from, mail string, recipients ...string) {
	c.t.Helper()
	_, err := c.send(from, mail, recipients...)
	fixture.Fails(c.t, err, want)
}

// inbox returns an account's mails that contain a text.
func (c *club) inbox(name, text string) (mails []string) {
	for _, path := range c.Glob("users/" + name + "/INBOX/new/*") {
		if mail := string(fixture.Must(os.ReadFile(path))); strings.Contains(mail, text) {
			mails = append(mails, mail)
		}
	}
	return mails
}

// has checks where a text is: how often in the groups, and in the INBOXes of Ann, Bob and Carol.
func (c *club) has(text, want string) {
	c.t.Helper()
	posts := slices.DeleteFunc(c.Glob("groups/*/new/*"), func(path string) bool { return !strings.Contains(string(fixture.Must(os.ReadFile(path))), text) })
	fixture.Equal(c.t, fmt.Sprint(text, ": ", len(posts), len(c.inbox("ann", text)), len(c.inbox("bob", text)), len(c.inbox("carol", text))), text+": "+want)
}

func (c *club) nodeAddress() string { return c.Config().NodeID + "@node.echomail.invalid" }

func answer(parent, rest string) string { return "In-Reply-To: " + parent + "\n" + rest }

func TestALetterReachesEachMemberOnce(t *testing.T) {
	c := newClub(t)
	c.mustSend("bob", "Newsgroups: local.a\n\nOne", "Carol@Member.Echomail.Invalid", "CG@example.ORG", "carol", toAnn)
	c.has("One", "0 1 0 1")
	c.mustSend("bob", "To: "+toBob+"\n\nTwo", toBob)
	c.has("Two", "0 0 1 0")
	c.mustSend("", "\nThree", toBob)
	fixture.Contains(t, c.inbox("bob", "Three")[0], "From: Ann Example <"+toAnn+">\n")
	fixture.Equal(t, len(c.Envelopes()), 0)
}

func TestALettersHeaderIsTheNodesAndItsBodyTheAuthors(t *testing.T) {
	c := newClub(t)
	const body = "--b\nContent-Type: application/pgp-encrypted\n\nVersion: 1\n--b\nContent-Type: application/octet-stream\n\nSealed \n--b--\n"
	const kind = "Content-Type: multipart/encrypted; protocol=\"application/pgp-encrypted\";\n boundary=b\n"
	mail := "From: Ann Example <ann@example.org>\nSender: x@example.org\nReply-To: " + toGroup + "\nMail-Followup-To: " + toGroup + "\nNewsgroups: local.a\n" +
		"To: Boss <cg@example.org>\nCc: " + toGroup + "\nBcc: " + toAnn + "\nMessage-ID: <1@client>\nReferences: <a@x> <b@x>\nSubject: Café\n" + kind + "\n" + body
	c.mustSend("bob", strings.ReplaceAll(mail, "\n", "\r\n"), "cg@example.org", toAnn)
	got := c.inbox("carol", "Sealed")[0]
	fixture.Contains(t, got, "From: bob <"+toBob+">\n", toCarol, "Message-ID: <1@client>\n", "In-Reply-To: <b@x>\nReferences: <a@x> <b@x>\n", kind+"\n"+body)
	fixture.Lacks(t, got, "local.a", "ann@", "Ann", "example.org", "Boss", "\r")
	fixture.Equal(t, c.inbox("ann", "Sealed")[0], got)
	c.refuses("encrypted", "bob", mail, toGroup)

	c.mustSend("bob", "Bcc: "+toAnn+"\nMessage-ID: <"+strings.Repeat("A", 43)+"@echomail.invalid>\n\nScript\xe9", toAnn)
	fixture.Contains(t, c.inbox("ann", "Scripté")[0], "To: undisclosed-recipients:;\n", "@node.echomail.invalid>\n", "charset=utf-8")
	c.refuses("subject is longer", "bob", "Subject: "+strings.Repeat("x ", 600)+"\n\nText", toAnn)
}

func TestPlainReplyReachesTheMemberWhoPosted(t *testing.T) {
	c := newClub(t)
	byBob := c.mustSend("bob", "\nQuestion", toGroup)
	byAnn := c.mustSend("ann", answer(byBob, "From: x <made-up@example.org>\n\nQuestion"), toGroup)
	c.mustSend("carol", answer(byBob, "\nOne"), strings.ToLower(c.nodeAddress()))
	c.has("One", "0 0 1 0")
	fixture.Contains(t, c.inbox("bob", "One")[0], "In-Reply-To: "+byBob)
	c.mustSend("carol", "References: "+byBob+" "+byAnn+" <own-copy@client>\n\nTwo", "made-up@example.org")
	c.has("Two", "0 1 0 0")

	const unsure = "cannot tell which member"
	c.refuses(unsure, "carol", "\nLost", c.nodeAddress())
	c.refuses(unsure, "carol", "References: "+byBob+" "+byAnn+"\n\nLost", c.nodeAddress())
	c.refuses(unsure, "carol", answer(byBob, "To: Ann Example <"+c.nodeAddress()+">\n\nLost"), c.nodeAddress())
	c.refuses("relays no mail", "carol", "\nLost", "made-up@example.org")
	withoutLogin := c.mustSend("", "From: Sam <sam@example.org>\n\nQuestion", toGroup)
	c.refuses("relays no mail", "carol", answer(withoutLogin, "\nLost"), "sam@example.org")
	c.has("Lost", "0 0 0 0")
}

func TestAStrangerCannotPassForAMember(t *testing.T) {
	c := newClub(t)
	for _, from := range []string{"bob", "bob [mailto:" + toBob + "]"} {
		asOurs := strings.Replace(fixture.Message("a", "Forged\n", "From: "+from), fixture.Sender, c.Config().NodeID, 1)
		elsewhere := strings.Repeat("A", 52)
		remote := c.Receive(strings.Replace(asOurs, c.Config().NodeID, elsewhere, 1))
		c.refuses("on another node", "carol", answer(convert.MessageID(remote), "\nLost"), elsewhere+"@node.echomail.invalid")
		c.refuses("cannot tell which member", "carol", answer(convert.MessageID(c.Receive(asOurs)), "\nLost"), c.nodeAddress())
	}
	c.has("Lost", "0 0 0 0")
}

func TestTheNextHolderOfANameGetsNoAnswers(t *testing.T) {
	c := newClub(t)
	post := c.mustSend("bob", "\nQuestion", toGroup)
	c.mustSend("bob", "Message-ID: <1@client>\n\nQuestion", toCarol)
	c.RemoveAccount("bob")
	c.refuses(`no member "bob"`, "carol", answer("<1@client>", "\nLost"), toBob)
	c.AddAccount("bob", "")
	c.refuses("has been removed", "carol", answer("<1@client>", "\nLost"), toBob)
	c.refuses("has been removed", "carol", answer(post, "\nLost"), c.nodeAddress())
	c.has("Lost", "0 0 0 0")
	c.mustSend("carol", "\nWelcome, new Bob", toBob)
	c.has("new Bob", "0 0 1 0")
}

func TestReplyToAllGivesNobodyTwoCopies(t *testing.T) {
	c := newClub(t)
	parent := c.mustSend("bob", "\nQuestion", toGroup)
	mail := answer(parent, "Message-ID: <1@client>\nTo: "+c.nodeAddress()+", "+toAnn+"\nCc: "+toGroup+"\nBcc: "+toCarol+"\n\nOne")
	c.mustSend("ann", mail, c.nodeAddress(), toBob, toAnn, toGroup)
	c.has("One", "1 0 1 0")
	for range 2 {
		c.mustSend("ann", mail, c.nodeAddress(), toGroup, toCarol)
		c.has("One", "1 0 1 1")
	}
	fixture.Lacks(t, c.Envelopes()[0]+c.Envelopes()[1]+c.inbox("bob", "One")[0], "carol")

	c.mustSend("ann", answer(parent, "\nTwo"), toGroup, "local.b@echomail.invalid", toCarol)
	c.has("Two", "2 0 1 1")

	// A newsreader posts the article, and then mails it.
	c.mustSend("ann", answer(parent, "Newsgroups: local.a\nCc: "+toCarol+"\n\nThree"))
	fixture.Contains(t, strings.Join(c.remarks, ""), "mails no copy")
	c.mustSend("ann", answer(parent, "Message-ID: <3@client>\n\n[This message has also been posted to local.a.]\nThree"), c.nodeAddress(), toCarol)
	c.has("Three", "1 0 1 1")

	c.mustSend("ann", answer("<letter@client>", "To: "+toBob+", "+toAnn+"\n\nFour"), toBob, toAnn)
	c.has("Four", "0 0 1 0")
	c.mustSend("ann", answer("<letter@client>", "To: "+toBob+"\n\nFive"), toBob, toAnn)
	c.has("Five", "0 1 1 0")
}

func TestALetterThatIsSentAgainArrivesOnce(t *testing.T) {
	c := newClub(t)
	const mail = "Message-ID: <1@client>\n\nOne"
	c.refuses("did you mean "+toCarol, "bob", mail, toAnn, "carlo@member.echomail.invalid")
	c.refuses("relays no mail", "bob", mail, toAnn, "pat@example.org")
	c.has("One", "0 0 0 0")
	c.mustSend("bob", mail, toAnn)
	c.mustSend("bob", mail, toAnn, toCarol)
	c.mustSend("bob", mail, toAnn, toCarol)
	c.has("One", "0 1 0 1")
	c.mustSend("bob", mail+", corrected", toAnn)
	c.mustSend("bob", "Message-ID: <2@client>\n\nOne", toAnn)
	c.mustSend("carol", mail, toAnn)
	c.has("One", "0 4 0 1")
	for _, sealed := range []string{"A", "B", "B"} {
		c.mustSend("bob", "Content-Type: application/pkcs7-mime\n\nSealed"+sealed, toAnn)
	}
	c.has("Sealed", "0 2 0 0")
}

func TestAFullMailboxRefusesTheWholeLetter(t *testing.T) {
	c := newClub(t, "[limits]", "inbox = '20 KiB'")
	large := "Message-ID: <1@client>\n\n" + strings.Repeat("Large\n", 4000)
	c.mustSend("ann", large, toBob)
	c.mustSend("ann", large, toBob)
	for range 2 {
		c.refuses("the mailbox of bob is full", "ann", "\nLost", toCarol, toBob)
	}
	c.has("Lost", "0 0 0 0")
	c.has("Your mailbox is full", "0 0 1 0")
	c.mustSend("ann", "\nPublic", toGroup, toBob)
	c.has("Public", "1 0 1 0")
}

func TestAnAddressOfTwoAccountsIsRefused(t *testing.T) {
	c := newClub(t)
	fixture.OK(t, os.WriteFile(filepath.Join(c.Root, "users/bob/.account"), []byte(`{"address": "CG@example.org"}`), 0o600))
	c.refuses(toBob+" or "+toCarol, "ann", "\nLost", "cg@example.org")
	c.mustSend("ann", answer(c.mustSend("bob", "\nQuestion", toGroup), "\nOne"), "cg@example.org")
	c.has("One", "0 0 1 0")
}

func TestAWrongDomainGetsTheRightAddress(t *testing.T) {
	c := newClub(t)
	for address, want := range map[string]string{
		"Bob@laptop":                      toBob,
		"bob@members.echomail.invalid":    toBob,
		"bob@node.echomail.invalid":       toBob,
		"cg@exmaple.org":                  toCarol,
		"local.a@echomail.invald":         "the public group " + toGroup,
		"local.a@member.echomail.invalid": "the public group " + toGroup,
	} {
		c.refuses("; did you mean "+want+"?", "ann", "\nLost", address)
		fixture.Fails(t, submit.To(c.Node.Node).CheckRecipient(submit.Poster{Account: "ann"}, address, nil), "; did you mean "+want+"?")
	}
	// The author of a post from elsewhere is not the member of the same name.
	remote := c.Receive(fixture.Message("a", "Hello\n", "From: Bob [mailto:bob@example.net]"))
	c.refuses("relays no mail; post to NEWSGROUP", "ann", answer(convert.MessageID(remote), "\nLost"), "bob@example.net")
	c.has("Lost", "0 0 0 0")
}

func TestAMemberIsNotToldToRunACommand(t *testing.T) {
	c := newClub(t)
	c.mustSend("bob", "\nHello", toGroup)
	fixture.Equal(t, strings.Join(c.remarks, ""), `no name is set, so the post is from "bob"; the node's owner can set one`)
}

func TestNothingPublishesALetter(t *testing.T) {
	c := newClub(t)
	for _, name := range []string{"bob", "carol.gärtner", "cg", "garden"} {
		c.AddGroup(name)
	}
	for _, name := range []string{"bob", "BOB", "Carol.Gärtner", "cg"} {
		c.refuses("may be a member or a group", "ann", "\nSecret", name+"@echomail.invalid")
	}
	c.refuses("send a mail to "+toCarol, "ann", "\nSecret", "carol@echomail.invalid")
	c.refuses("send a mail to "+toCarol, "ann", "Newsgroups: "+toCarol+"\n\nSecret")
	c.refuses("seems private", "ann", "\nSecret", toBob, "garden@echomail.invalid")
	c.refuses("handed in as an article", "ann", "Newsgroups: local.a\nTo: "+toBob+"\n\nSecret")
	c.mustSend("ann", "Message-ID: <1@client>\n\nSecret", toBob)
	c.refuses("is a private letter", "bob", c.inbox("bob", "Secret")[0], toGroup)
	c.refuses("which would publish it", "bob", answer("<1@client>", "\n> Secret"), toAnn, toGroup)
	c.refuses("which would publish it", "ann", answer("<1@client>", "\n> Secret"), toBob, toGroup)
	c.refuses("seems private", "bob", answer("<1@client>", "\n> Secret"), "garden@echomail.invalid")
	c.has("Secret", "0 0 1 0")
}
