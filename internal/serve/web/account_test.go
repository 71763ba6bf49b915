package web

import (
	"crypto/tls"
	"net/http"
	"strings"
	"testing"
	"time"

	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/node/directions"
	"echonntp/internal/sys/certs"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

const goodPassword = "pear lantern river"

// inviteSam adds the account sam without a password, and returns the key of its invitation.
func (s *site) inviteSam() (key string) {
	invited := account.Account{Name: "sam"}
	key = invited.Invite(time.Now())
	fixture.Must(s.Node.Accounts.Add(invited))
	return key
}

// openPorts tells the site of listeners on every interface. Their certificate's file also has the key.
func (s *site) openPorts() {
	s.Ports = directions.Ports{Certificate: rig.CertificateFor(s.t, "forum.example.org", 1), Listeners: []config.Listener{
		{Protocol: config.IMAP, TLS: true, Address: "[::]:1993"},
		{Protocol: config.HTTP, Address: "[::]:8080"},
		{Protocol: config.HTTP, TLS: true, Address: "[::]:8443"},
	}}
}

func (s *site) hashOf(name string) string { return fixture.Must(s.Node.Accounts.Get(name)).Hash }

func cookieOf(header http.Header) trait {
	cookie := fixture.Must(http.ParseSetCookie(header.Get("Set-Cookie")))
	return func(r *http.Request) { r.AddCookie(cookie) }
}

func TestJoiningByALink(t *testing.T) {
	s := newSite(t)
	key := s.inviteSam()
	link := InvitationLink("/", key)
	opened := s.ask(link)
	fixture.Equal(t, opened.Header().Get("Referrer-Policy"), "strict-origin")
	fixture.Equal(t, strings.Count(opened.Body.String(), key), 1) // in the form, and in no link

	for problem, form := range map[string]trait{
		"well known":     sending("key", key, "full_name", "<Sam>", "password", "password1", "again", "password1"),
		"differ":         sending("key", key, "full_name", "<Sam>", "password", goodPassword, "again", "other"),
		"Another member": sending("key", key, "full_name", "Ann Example <Sam@example.org>", "password", goodPassword, "again", goodPassword),
	} {
		refused := s.ask("/invite", form).Body.String()
		fixture.Contains(t, refused, problem, "&lt;Sam", key)
		fixture.Lacks(t, refused, goodPassword)
	}
	fixture.Equal(t, s.hashOf("sam"), "")

	joined := s.ask("/invite", sending("key", key, "full_name", "Sam Lee", "password", goodPassword, "again", goodPassword))
	fixture.Equal(t, joined.Header().Get("Location"), "./account?joined")
	fixture.Contains(t, s.ask("/account?joined", cookieOf(joined.Header())).Body.String(), "Sam Lee", "Your password is set")
	fixture.Equal(t, s.ask(link).Code, http.StatusGone)
	fixture.Lacks(t, s.log.String(), key, goodPassword)
}

func TestChangingAPassword(t *testing.T) {
	s := newSite(t)
	session, otherBrowser := s.session("ann"), s.session("ann")
	change := func(old, password string) trait { return sending("old", old, "password", password, "again", password) }
	fixture.Contains(t, s.ask("/account", session, change("wrong", goodPassword)).Body.String(), "present password was not accepted")
	fixture.Contains(t, s.ask("/account", session, change("secret", "short")).Body.String(), "shorter than 8")
	fixture.Contains(t, s.ask("/account", session, change("secret", strings.Repeat("long ", 15))).Body.String(), "72 bytes")
	fixture.Equal(t, s.hashOf("ann"), "first")

	changed := s.ask("/account", session, change("secret", goodPassword))
	fixture.Equal(t, s.ask("/account", cookieOf(changed.Header())).Code, http.StatusOK)
	fixture.Equal(t, s.ask("/account", otherBrowser).Header().Get("Location"), "./login?next=account")
}

func TestTheAccountPageHasTheSettingsButNoKey(t *testing.T) {
	s := newSite(t)
	s.openPorts()
	fingerprint := directions.To(s.Node, s.Ports, "").Fingerprint()
	fixture.Contains(t, s.ask("/account", asAnn).Body.String(), "<code>forum.example.org</code>", "<code>1993</code>, SSL/TLS", "<code>"+fingerprint+"</code>")
	fixture.Contains(t, rig.ReadFile(s.Ports.Certificate), "PRIVATE KEY")
	download := s.ask("/account?certificate", asAnn).Body.String()
	fixture.Contains(t, download, "BEGIN CERTIFICATE")
	fixture.Lacks(t, download, "PRIVATE KEY")
}

func TestARefusalOverPlainHTTPLinksToHTTPS(t *testing.T) {
	s := newSite(t)
	fixture.Lacks(t, s.ask("/?groups", elsewhere).Body.String(), "Open this page")
	s.openPorts()
	fixture.Contains(t, s.ask("/?groups", elsewhere).Body.String(), `href="https://forum.example.org:8443/?groups"`)
}

func TestARefusalNamesWhatAProxyLeftOut(t *testing.T) {
	s := newSite(t)
	proxied := func(r *http.Request) { r.Header.Set("X-Forwarded-For", "192.0.2.1") }
	fixture.Contains(t, s.ask("/invite", proxied).Body.String(), "must send X-Forwarded-Proto")
	fixture.Lacks(t, s.ask("/invite", elsewhere).Body.String(), "X-Forwarded-Proto")
}

func TestAFormerNameInTheSelfSignedCertificateOpensNothingToAProxy(t *testing.T) {
	s := newSite(t)
	file := rig.CertificateFor(t, "former.example.org", 1)
	s.TLS = &tls.Config{GetCertificate: (&certs.Source{CertificateFile: file, KeyFile: file}).Get}
	byFormerName := func(r *http.Request) { r.Host = "former.example.org" }
	fixture.Equal(t, s.ask("/", byFormerName).Code, http.StatusMisdirectedRequest)
	s.Ports.Certificate = file
	fixture.Equal(t, s.ask("/", byFormerName).Code, http.StatusOK)
}
