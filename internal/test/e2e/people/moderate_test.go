package people

import (
	"os"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestARemovedMessageStaysAway(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[area.echo]")
	rig.AddAccounts(n)
	spam := fixture.Message("general", "spam\n", "To: bob")
	id := n.Receive(spam)
	own := n.Run("mine", "post", "--group", "general", "--subject", "x")
	news := rig.Newsreader(t, n.Serve())
	n.Fail(65, "", "remove", id, fixture.MsgID("unknown"))
	news.Ask("GROUP local.general", "211 2 *")
	fixture.Contains(t, n.Run("", "remove", id, own), "removed "+id+" from local.general", "will not be sent")
	n.Receive(spam)
	n.Run(fixture.Envelope(spam), "receive", "--area", "echo")
	news.Ask("GROUP local.general", "211 0 *")
	news.Ask("STAT <"+id+"@echomail.invalid>", "430 *")
	fixture.Equal(t, len(n.Outbox()), 0)
	fixture.Equal(t, len(n.Glob("users/bob/INBOX/new/*")), 1)
	fixture.Contains(t, n.Run("", "remove", id), "gone already")
	n.Run("", "check")
}

func TestARemovedGroupStaysAwayAndKeepsItsNumbers(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.Thread(n)
	server := n.Serve()
	news := rig.Newsreader(t, server)
	fixture.Contains(t, n.Fail(64, "n\n", "group", "remove", "general"), "its 3 messages", "--yes")
	n.Fail(64, "", "group", "remove", "general")
	n.Run("y\n", "group", "remove", "general")
	news.Ask("GROUP local.general", "411 *")
	server.Stop()
	for _, path := range n.Glob("state.db*") {
		fixture.OK(t, os.Remove(path))
	}
	fixture.Contains(t, n.Fail(65, fixture.Envelope(fixture.Message("general", "x\n")), "receive"), "group add")
	news = rig.Newsreader(t, n.Serve())
	fixture.Equal(t, len(n.Glob("groups/*")), 0)
	n.Run("", "group", "add", "local", "general")
	n.Receive(fixture.Message("general", "x\n"))
	news.Ask("GROUP local.general", "211 1 4 4 *")
	n.Run("", "check")

	n.Configure("[misfin]\nhostname = 'example.org'\n[[misfin.list]]\nmailbox = 'g'\ngroup = 'local.general'")
	fixture.Contains(t, n.Fail(78, "", "group", "remove", "--yes", "general"), "[[misfin.list]]")
}

func TestGroupSettings(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.Thread(n)
	rig.AddAccounts(n)
	server := n.Serve()
	n.Run("", "group", "set", "general", "--description", "Notices\r\n.\r\nonly", "--read-only")
	news := rig.Newsreader(t, server)
	fixture.Equal(t, news.Block("LIST NEWSGROUPS", "215 *"), "local.general\tNotices . only\n")
	news.Ask("AUTHINFO USER bob", "381 *")
	news.Ask("AUTHINFO PASS secret", "281 *")
	news.Ask("POST", "340 *")
	news.Ask("Newsgroups: local.general\n\nx\n.", "441 *read-only*")
	fixture.Contains(t, send(logInToSMTP(t, server, "bob"), "\nx", general), "550 ", "read-only")
	fixture.Contains(t, send(logInToSMTP(t, server, "ann"), "\nx", general), "250 ")
	n.Run("", "group", "set", "general", "--read-only=false")
	news.Post("Newsgroups: local.general\n\nx")
	fixture.Contains(t, n.Run("", "group", "list", "--json"), `"description": "Notices . only"`)
}

func TestIgnoredSendersAreDropped(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[area.echo]\nignore_senders = ['" + fixture.Sender + "']")
	fixture.Contains(t, n.Fail(65, fixture.Envelope(fixture.Message("g", "x\n")), "receive"), "ignore_senders")
	fixture.Equal(t, len(n.Glob("groups/*")), 0)
	n.Configure("[area.echo]\nignore_senders = ['sam']")
	fixture.Contains(t, n.Fail(78, "", "status"), "ignore_senders takes node IDs")
}
