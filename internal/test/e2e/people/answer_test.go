package people

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func logInToSMTP(t *testing.T, server *rig.Server, login string) *rig.Client {
	client := rig.Dial(t, server.Address("SMTP"))
	client.Send("EHLO x\nAUTH PLAIN " + base64.StdEncoding.EncodeToString([]byte("\x00"+login+"\x00secret")))
	client.Until("235 *")
	return client
}

// send returns the first reply that is no success, or else the last.
func send(client *rig.Client, mail string, recipients ...string) (reply string) {
	client.Ask("RSET", "250 *")
	client.Ask("MAIL FROM:<>", "250 *")
	for _, recipient := range recipients {
		if reply = client.Ask("RCPT TO:<"+recipient+">", "*"); reply[0] != '2' {
			return reply
		}
	}
	client.Ask("DATA", "354 *")
	return client.Ask(mail+"\n.", "*")
}

const general = "local.general@echomail.invalid"

func TestReplyToAllPostsOnce(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.Thread(n)
	rig.AddAccounts(n)
	n.Run("", "user", "set", "ann", "--address", "ann@example.net")
	server := n.Serve()
	client, mail := logInToSMTP(t, server, "Ann@example.net"), "Subject: Re: x\nNewsgroups: local.general\n\nHello"
	for _, alone := range []string{"zoe@example.org", fixture.Sender + "@node.echomail.invalid", "stranger@example.org"} {
		fixture.Contains(t, send(client, mail, alone)[:110], "55", "this node relays no mail")
	}
	fixture.Contains(t, send(client, mail, general, "oe@example.org"), "550 ")
	fixture.Equal(t, len(n.Outbox()), 0)
	fixture.Contains(t, send(client, mail, "Zoe@example.org", general, fixture.Sender+"@node.echomail.invalid"), "250 ", "no copy goes to Zoe@example.org")
	fixture.Equal(t, n.OnlyPost().Get("From"), "Ann Example [mailto:ann@example.net]")

	imap := rig.Dial(t, server.Address("IMAP"))
	imap.Send("a LOGIN ann@example.net wrong\nb LOGIN my-password x")
	imap.Until("b NO *")
	fixture.Eventually(t, "the log", func() bool { return strings.Contains(server.Log.String(), "account=(unknown)") })
	fixture.Contains(t, server.Log.String(), "protocol=IMAP account=ann", "recipient=oe@example.org", `"refused a post" by=SMTP account=ann`)
	fixture.Lacks(t, server.Log.String(), "my-password")
}

func TestEveryWayOfPostingSaysWhatItAssumed(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.Thread(n)
	const koi8 = "Subject: x\nNewsgroups: local.general\n\n\xf0\xd2\xc9\xd7\xc5\xd4"
	fixture.Contains(t, n.Fail(0, "To: root, "+general+"\n"+koi8, "sendmail", "-t"), "read as windows-1252", "no copy goes to root", "user add NAME --full-name")
	rig.AddAccounts(n)
	server := n.Serve()
	fixture.Contains(t, send(logInToSMTP(t, server, "bob"), koi8+"1", general), "250 ", "read as windows-1252", "the node's owner can set one")
	news := rig.Newsreader(t, server)
	news.Ask("POST", "340 *")
	news.Ask(koi8+"2\n.", "240 <*read as windows-1252*")
	fixture.Lacks(t, n.Fail(0, "x", "post", "--group", "general", "--subject", "x"), "no name")
}

func TestAnyNameOfAGroupWillDo(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[area.echo]")
	name := n.Run("", "group", "add", "local", "Новости")
	for i, as := range []string{"Новости", "local/Новости", "новости", name} {
		n.Run(fmt.Sprint("text ", i), "post", "--group", as, "--subject", "x")
		fixture.Contains(t, n.Run("", "expire", "--group", as, "--keep", "9"), name)
		fixture.Contains(t, n.Run("", "search", "--group", as, fmt.Sprint("text ", i)), name)
	}
	n.Run("Subject: x\n\nx", "sendmail", "Новости@echomail.invalid")
	other := n.Run("", "group", "add", "echo", "Новости")
	fixture.Contains(t, n.Fail(65, "x", "post", "--group", "Новости", "--subject", "x"), name, other)
	fixture.Contains(t, n.Fail(65, "", "expire", "--group", "Новости", "--keep", "1"), name, other)
}

func TestSearch(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	ids := rig.Thread(n)
	long := n.Receive(fixture.Message("other", strings.Repeat("filler ", 9000)+"nothing was CUT off\n", "Date: 2026-05-31 23:00:00"))
	for want, args := range map[string][]string{
		ids[1] + ids[0] + long:   {"nothing was cut off"},
		ids[2] + ids[1] + ids[0]: {"GRÜSSE"},
		ids[0]:                   {"café", "it grows, and some newsreaders"},
		ids[1]:                   {"--from", "sam@", "cut"},
		ids[1] + ids[0]:          {"--since", "2026-06-01", "cut"},
		long:                     {"--group", "*.o*", "cut"},
		"":                       {"flowers", "cut"},
	} {
		var found []struct{ MsgID string }
		fixture.OK(t, json.Unmarshal([]byte(n.Run("", append([]string{"search", "--json"}, args...)...)), &found))
		got := ""
		for _, message := range found {
			got += message.MsgID
		}
		fixture.Equal(t, got, want)
	}
	fixture.Contains(t, n.Run("", "search", "naïve"), "local.general  2026-06-01  Zoë Example  "+rig.Subject)
	fixture.Contains(t, n.Run("", "search", "GRÜSSE"), ids...)
	byThread := n.Run("", "search", "--by-thread", "GRÜSSE")
	fixture.Contains(t, byThread, ids[0])
	fixture.Lacks(t, byThread, ids[1], ids[2])
	n.Fail(64, "", "search", "--since", "soon", "x")
	n.Fail(65, "", "search", "--group", "nowhere.*", "x")
}
