package web

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func (b browser) fill(field, text string) {
	b.t.Helper()
	b.do(chromedp.SendKeys(chromedp.CSS("[name="+field+"]"), text))
}

func TestAnInvitedPersonJoinsInChromium(t *testing.T) {
	t.Parallel()
	b, n := newBrowser(t), rig.NewNode(t)
	server := n.Serve("--http", "0", "--imaps", "0")
	b.follow(chromedp.Navigate(strings.TrimSpace(n.Run("", "user", "invite", "sam"))))
	b.look("invitation")
	b.fill("full_name", "Sam Example")
	b.fill("password", "first-of-two")
	b.fill("again", "first-of-two")
	b.follow(chromedp.Click(chromedp.CSS("button.main")))
	fixture.Contains(t, b.value("document.body.innerText"), "You are Sam Example", "Port "+server.Port("IMAP"), "fingerprint")
	b.look("account")

	b.fill("old", "first-of-two")
	b.fill("password", "second-of-two")
	b.fill("again", "second-of-two")
	b.follow(chromedp.Click(chromedp.CSS("button.main")))
	fixture.Contains(t, b.value("document.body.innerText"), "Your password is changed")

	mail := rig.MailClient{Client: rig.Dial(t, server.Address("IMAP"))}
	mail.Expect("* OK *")
	mail.Ask("a LOGIN sam first-of-two", "a NO *")
	mail.Do("LOGIN sam second-of-two")
	mail.Do("SELECT INBOX")
	fixture.Contains(t, mail.Do("FETCH 1:* BODY[]"), "Your account at", "port "+server.Port("SMTP"))
}
