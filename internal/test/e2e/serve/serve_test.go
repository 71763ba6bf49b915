package serve

import (
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestAFirstRunGreetsAndKeepsSecretsOutOfTheLog(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	server := n.Serve()
	login := regexp.MustCompile(`user +(\S+)\n +password +(\S+)`).FindStringSubmatch(server.Banner.String())
	user, password := login[1], login[2]
	fixture.Contains(t, server.Banner.String(), "NNTPSERVER="+server.Address("NNTP")+" slrn")

	client := rig.Newsreader(t, server)
	client.Ask("GROUP local.general", "211 1 1 1 *")
	fixture.Contains(t, client.Block("ARTICLE", "220 *"), "Subject: Welcome")
	client.Ask("AUTHINFO USER "+user, "381 *")
	client.Ask("AUTHINFO PASS "+password, "281 *")
	client.Post("Newsgroups: local.general\n\nconfidential words")

	_, stderr, code := rig.Try(t, rig.NewNode(t).Command("serve", "--nntp", server.Address("NNTP")), "")
	fixture.Equal(t, code, 75)
	fixture.Contains(t, stderr, "NNTP port "+server.Address("NNTP")+" is taken")

	fixture.Equal(t, server.Stop(), 0)
	client.Expect("(closed)")
	fixture.Contains(t, server.Log.String(), "msg=posted", "msg=stopped")
	fixture.Lacks(t, server.Log.String(), password, "confidential")
	fixture.Lacks(t, n.Serve().Banner.String(), "password")
}

func TestInboxGetsRepliesMentionsAndNotices(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure("[area.echo]\ncommand = ['sh', '-c', 'echo the modem is off; exit 1']")
	n.Run("", "group", "add", "echo", "general")
	rig.AddAccounts(n)
	server := n.Serve()
	news := rig.Newsreader(t, server)
	news.Ask("AUTHINFO USER bob", "381 *")
	news.Ask("AUTHINFO PASS secret", "281 *")
	question := news.Post("Newsgroups: echo.general\nSubject: Question\n\nWhy?")
	news.Post("Newsgroups: echo.general\nSubject: Own reply\nReferences: <" + question + "@echomail.invalid>\n\nAnyone?")
	n.Receive(fixture.Message("general", "", "Subj: Reply", "ReplyTo: "+question))
	n.Receive(fixture.Message("general", "", "Subj: Mention", "To: ANN example [mailto:ann@example.org]"))
	n.Receive(fixture.Message("general", "", "Subj: Other", "To: Annabel"))
	for range 6 {
		rig.Try(t, n.Command("flush"), "")
	}

	subjects := func(user string) (list []string) {
		for line := range strings.Lines(rig.LogIn(t, server, user, "INBOX").Do("FETCH 1:* BODY.PEEK[HEADER.FIELDS (Subject)]")) {
			if subject, ok := strings.CutPrefix(line, "Subject: "); ok {
				list = append(list, strings.TrimSpace(subject))
			}
		}
		return list
	}
	fixture.Equal(t, fmt.Sprint(subjects("ann")), "[Mention]")
	fixture.Contains(t, fmt.Sprint(subjects("bob")), "Reply", "Not sent yet: Question", "Not sent yet: Own reply")
	fixture.Equal(t, len(subjects("bob")), 3)
	fixture.Contains(t, rig.LogIn(t, server, "bob", "INBOX").Do(`SEARCH RETURN (COUNT) BODY "the modem is off"`), "COUNT 2")
}

func TestTheCertificateIsMadeOnceOrReloaded(t *testing.T) {
	t.Parallel()
	presented := func(server *rig.Server, trusted *tls.Config) string {
		client := rig.Dial(t, server.Address("IMAPS"))
		client.StartTLS(trusted)
		sum := sha256.Sum256(client.Conn.(*tls.Conn).ConnectionState().PeerCertificates[0].Raw)
		return strings.ReplaceAll(fmt.Sprintf("% X", sum), " ", ":")
	}
	first, second, own := rig.NewNode(t), rig.NewNode(t), rig.NewNode(t)
	server := first.Serve("--imaps", "0")
	fingerprint := presented(server, rig.Trust(first, "localhost"))
	server.Stop()
	fixture.Contains(t, first.Serve("--imaps", "0").Banner.String(), "SHA-256: "+fingerprint)
	second.Serve("--imaps", "0")

	own.Configure("[listen]\ncertificate = 'own.pem'\nkey = 'own.pem'")
	rig.WriteFile(t, own.Root, "own.pem", rig.ReadFile(first.Root+"/tls/key.pem"))
	server = own.Serve("--imaps", "0")
	fixture.Equal(t, presented(server, rig.Trust(first, "localhost")), fingerprint)
	rig.WriteFile(t, own.Root, "own.pem", rig.ReadFile(second.Root+"/tls/key.pem"))
	fixture.Lacks(t, presented(server, rig.Trust(second, "localhost")), fingerprint)
}
