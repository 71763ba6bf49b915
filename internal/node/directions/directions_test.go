package directions_test

import (
	"fmt"
	"testing"

	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/node/directions"
	"echonntp/internal/node/servelock"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

func portsOf(settings config.Listen) directions.Ports {
	return directions.Ports{Listeners: settings.Listeners(), Certificate: settings.Certificate}
}

func TestTheBestPortOfEachProtocol(t *testing.T) {
	n := inprocess.NewNode(t)
	supplied := rig.CertificateFor(t, "mail.example.org", 1)
	for want, settings := range map[string]config.Listen{
		"127.0.0.1 1143 no encryption":  {},
		"127.0.0.1 1587 no encryption":  {IMAP: "off"},
		"127.0.0.1 143 no encryption":   {IMAP: "143", IMAPS: "993"},
		"used.example 1993 SSL/TLS":     {LAN: true},
		"used.example 1143 STARTTLS":    {LAN: true, IMAPS: "off"},
		"192.0.2.1 143 STARTTLS":        {IMAP: "192.0.2.1:143", IMAPS: "993"},
		"mail.example.org 1993 SSL/TLS": {LAN: true, Certificate: supplied},
	} {
		first := directions.To(n.Node, portsOf(settings), "used.example").Services()[0]
		fixture.Equal(t, fmt.Sprint(first.Host, " ", first.Port, " ", first.Security), want)
	}
}

func TestTheForumsAddressTakesAPassword(t *testing.T) {
	n := inprocess.NewNode(t)
	for want, settings := range map[directions.Forum]config.Listen{
		{URL: "http://127.0.0.1:8080/", IsLocal: true}: {LAN: true, HTTP: "8080"},
		{URL: "https://used.example:8443/"}:            {LAN: true, HTTP: "8080", HTTPS: "8443"},
		{URL: "https://[2001:db8::1]/"}:                {HTTPS: "[2001:db8::1]:443"},
	} {
		fixture.Equal(t, fixture.Must(directions.To(n.Node, portsOf(settings), "used.example").Forum()), want)
	}
	for cause, settings := range map[string]config.Listen{"is off": {}, "has no HTTPS": {HTTP: "192.0.2.1:80"}} {
		_, err := directions.To(n.Node, portsOf(settings), "").Forum()
		fixture.Fails(t, err, cause)
	}
}

func TestTheNoteFollowsARunningServeButNotAKilledOne(t *testing.T) {
	n := inprocess.NewNode(t)
	sam := account.Account{Name: "sam"}
	lock := fixture.Must(servelock.Take(n.Root))
	fixture.OK(t, portsOf(config.Listen{IMAP: "4143", HTTP: "4080"}).Announce(lock))
	fixture.Contains(t, directions.Of(n.Node).Note(sam, "made up"), "port 4143", "http://127.0.0.1:4080/account", "made up")
	fixture.OK(t, lock.Close())
	note := directions.Of(n.Node).Note(sam, "")
	fixture.Contains(t, note, "port 1143")
	fixture.Lacks(t, note, "4080", "Password")
}

func TestANameThatTheCertificateLacksIsReported(t *testing.T) {
	n := inprocess.NewNode(t, "[web]\nurl = \"https://forum.example.org/\"")
	check := func(settings config.Listen) error {
		return directions.To(n.Node, portsOf(settings), "").CheckCertificate()
	}
	rig.WriteFile(t, n.Root, directions.OwnCertificate, rig.ReadFile(rig.CertificateFor(t, "old.example.org", 1)))
	fixture.Fails(t, check(config.Listen{LAN: true}), "not for forum.example.org")
	fixture.Fails(t, check(config.Listen{LAN: true}), "delete tls/")
	fixture.Fails(t, check(config.Listen{LAN: true, Certificate: rig.CertificateFor(t, "*.example.net", 1)}), "listen.certificate")
	fixture.OK(t, check(config.Listen{IMAPS: "993"}))
	rig.WriteFile(t, n.Root, directions.OwnCertificate, rig.ReadFile(rig.CertificateFor(t, "forum.example.org", 1)))
	fixture.OK(t, check(config.Listen{LAN: true}))
}

func TestBrowsersWarnOnlyAtOurOwnListener(t *testing.T) {
	n := inprocess.NewNode(t)
	rig.WriteFile(t, n.Root, directions.OwnCertificate, rig.ReadFile(rig.CertificateFor(t, "forum.example.org", 1)))
	ways := directions.To(n.Node, portsOf(config.Listen{LAN: true, HTTP: "8080", HTTPS: "8443"}), "")
	for address, want := range map[string]bool{
		"https://forum.example.org:8443/": true, "https://forum.example.org/": false,
		"https://forum.example.org:8443/club/": false, "http://forum.example.org:8080/": false,
	} {
		fixture.Equal(t, ways.BrowsersWarn(directions.Forum{URL: address}), want)
	}
}
