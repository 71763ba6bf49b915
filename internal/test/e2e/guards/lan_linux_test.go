package guards

import (
	"crypto/tls"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestOffLoopbackEverythingNeedsTLSAndALogin(t *testing.T) {
	t.Parallel()
	lan, n := rig.NewLAN(t), rig.NewNode(t)
	ids := rig.Thread(n)
	rig.AddAccounts(n)
	n.Configure("[limits]\nconnections_per_address = 7")
	lan.Serve(n)
	trusted := rig.Trust(n, rig.LANServer)
	article := "ARTICLE <" + ids[0] + "@echomail.invalid>"

	news := lan.Dial("1119")
	news.Expect("200 *")
	fixture.Contains(t, news.Block("CAPABILITIES", "101 *"), "STARTTLS\n", "AUTHINFO\n")
	for _, command := range []string{"LIST", article, "POST", "AUTHINFO USER ann", "AUTHINFO PASS secret"} {
		news.Ask(command, "483 *")
	}
	news.Ask("STARTTLS", "382 *")

	mail := lan.Dial("1143")
	fixture.Lacks(t, mail.Expect("* OK [CAPABILITY * STARTTLS LOGINDISABLED] *"), "AUTH=")
	mail.Ask("a LOGIN ann secret", "a NO [PRIVACYREQUIRED] *")
	mail.Ask("a AUTHENTICATE PLAIN "+rig.AnnPlain, "a NO [PRIVACYREQUIRED] *")
	mail.Ask("a STARTTLS", "a OK *")

	post := lan.Dial("1587")
	post.Expect("220 *")
	post.Send("EHLO client")
	fixture.Lacks(t, post.Until("250 *"), "AUTH")
	post.Ask("AUTH PLAIN "+rig.AnnPlain, "523 *")
	post.Ask("MAIL FROM:<>", "530 *")
	post.Ask("STARTTLS", "220 *")

	// Each protocol goes on alike after STARTTLS and on its TLS port.
	both := func(upgraded *rig.Client, port string) []*rig.Client {
		implicit := lan.Dial(port)
		upgraded.StartTLS(trusted)
		implicit.StartTLS(trusted)
		implicit.Line()
		return []*rig.Client{upgraded, implicit}
	}
	for _, news := range both(news, "1563") {
		news.Ask(article, "480 *")
		news.Ask("AUTHINFO USER ann", "381 *")
		news.Ask("AUTHINFO PASS secret", "281 *")
		news.Block(article, "220 *")
	}
	for _, mail := range both(mail, "1993") {
		mail.Ask("a SELECT local/general", "a BAD *")
		mail.Ask("a LOGIN ann secret", "a OK *")
		mail.Ask("a SELECT local/general", "* 3 EXISTS")
	}
	for _, post := range both(post, "1465") {
		post.Send("EHLO client")
		post.Until("250 *")
		post.Ask("AUTH PLAIN "+rig.AnnPlain, "235 *")
		post.Ask("MAIL FROM:<>", "250 *")
	}

	old := tls.Client(lan.Dial("1993").Conn, &tls.Config{RootCAs: trusted.RootCAs, ServerName: rig.LANServer, MinVersion: tls.VersionTLS10, MaxVersion: tls.VersionTLS11})
	fixture.Fails(t, old.Handshake(), "protocol version")
	fixture.Eventually(t, "the limit for one address", func() bool { return lan.Dial("1119").Line()[:3] == "400" })
}
