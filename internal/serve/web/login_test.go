package web

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"echonntp/internal/node/account"
	"echonntp/internal/test/fixture"
)

// sending is the trait of a request that sends a form without files. fields are names and values in turn.
func sending(fields ...string) trait {
	return func(r *http.Request) {
		values := url.Values{}
		for i := 0; i < len(fields); i += 2 {
			values.Add(fields[i], fields[i+1])
		}
		r.Method, r.Body = http.MethodPost, io.NopCloser(strings.NewReader(values.Encode()))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
}

func (s *site) ask(path string, traits ...trait) *httptest.ResponseRecorder {
	request := localRequest(path)
	for _, apply := range traits {
		apply(request)
	}
	return s.answer(request)
}

// session logs in by the form, and returns the trait of a request that has the cookie.
func (s *site) session(name string) trait {
	cookie := fixture.Must(http.ParseSetCookie(s.ask("/login", sending("name", name, "password", "secret")).Header().Get("Set-Cookie")))
	return func(r *http.Request) { r.AddCookie(cookie) }
}

func (s *site) changePassword(name string) {
	fixture.OK(s.t, s.Node.Accounts.Change(name, func(a *account.Account) error { a.Hash += "+"; return nil }))
}

func TestTheCookie(t *testing.T) {
	s := newSite(t)
	good := sending("name", "ann", "password", "secret")
	plain := s.ask("/login", good).Header().Get("Set-Cookie")
	fixture.Contains(t, plain, "HttpOnly", "SameSite=Lax")
	fixture.Lacks(t, plain, "Secure", "Path")
	fixture.Contains(t, s.ask("/login", good, elsewhere, overTLS).Header().Get("Set-Cookie"), "Secure")
	fixture.Contains(t, s.ask("/login", good, field("X-Forwarded-Proto", "https")).Header().Get("Set-Cookie"), "Secure")

	for _, refused := range [][]trait{{good, elsewhere}, {good, field("Sec-Fetch-Site", "cross-site")}, {sending("name", "ann", "password", "wrong")}} {
		answer := s.ask("/login", refused...)
		fixture.Equal(t, answer.Code, http.StatusForbidden)
		fixture.Equal(t, answer.Header().Get("Set-Cookie"), "")
	}
	page := s.ask("/login", sending("name", "ann", "password", "guess"), elsewhere, overTLS).Body.String()
	fixture.Contains(t, page, "wrong name or password", `value="ann"`)
	fixture.Lacks(t, page, "guess")
	fixture.Equal(t, s.braked, "192.0.2.7")
}

func TestALoginLeadsBackButNeverAway(t *testing.T) {
	s := newSite(t)
	for next, want := range map[string]string{
		"local.a/?compose": "./local.a/?compose", "local.a/?login=&page=2": "./local.a/?page=2", "logout": "./",
		"https://example.org/": "./", "///example.org/": "./", "a/%2e%2e/../b": "./", `\\example.org`: "./%5C%5Cexample.org",
	} {
		fixture.Equal(t, s.ask("/login?next="+url.QueryEscape(next), sending("name", "ann", "password", "secret")).Header().Get("Location"), want)
	}
	fixture.Contains(t, s.ask("/local.a/?page=2", elsewhere, overTLS).Body.String(), `action="?login=&amp;page=2"`)
	passed := s.ask("/local.a/?login=&page=2", sending())
	fixture.Equal(t, passed.Code, http.StatusTemporaryRedirect)
	fixture.Equal(t, passed.Header().Get("Location"), "../login?next="+url.QueryEscape("local.a/?page=2"))
}

func TestWhatEndsASession(t *testing.T) {
	s := newSite(t)
	s.configure("[listen]\nrequire_login = true")
	s.addAccount(account.Account{Name: "bob"})
	other := s.session("bob")
	for name, end := range map[string]func(trait){
		"logout":   func(session trait) { s.ask("/logout", session, sending()) },
		"password": func(trait) { s.changePassword("ann") },
		"newer sessions": func(trait) {
			for range sessionsPerAccount {
				s.session("ann")
			}
		},
	} {
		t.Log(name)
		session := s.session("ann")
		s.ask("/logout", session)
		s.ask("/logout", session, sending(), field("Origin", "null"))
		fixture.Equal(t, s.ask("/", session).Code, http.StatusOK)
		end(session)
		fixture.Equal(t, s.ask("/", session).Code, http.StatusUnauthorized)
	}
	fixture.Equal(t, s.ask("/", other).Code, http.StatusOK)
	old := s.sessions.begin(fixture.Must(s.Login("bob", "secret", &net.TCPAddr{})), time.Now().Add(-sessionLife-time.Minute))
	fixture.Equal(t, s.sessions.find(old, time.Now()), nil)
}

func TestAnEndedSessionLeadsToTheFormAndNotToTheBrowsersDialog(t *testing.T) {
	s, _ := newForum(t)
	s.configure("[listen]\nrequire_login = true")
	ended := s.session("bob")
	s.changePassword("bob")
	for want, answer := range map[string]*httptest.ResponseRecorder{
		`type="password"`:  s.ask("/", ended),
		"Typed</textarea>": s.ask(compose, ended, uploading("text", "Typed")),
	} {
		fixture.Contains(t, answer.Body.String(), "Your session has ended", want)
		fixture.Lacks(t, answer.Header().Get("WWW-Authenticate"), "Basic")
	}
	fixture.Contains(t, s.ask("/").Header().Get("WWW-Authenticate"), "Basic")
	fixture.Equal(t, s.ask("/", ended, asAnn).Code, http.StatusOK)
}

func TestALogoutSaysThatABasicLoginRemains(t *testing.T) {
	s := newSite(t)
	fixture.Contains(t, s.ask("/login", asAnn).Body.String(), "still sends the login of ann")
	fixture.Lacks(t, s.ask("/login").Body.String(), "still sends")
}

func TestASessionCountsAsAMember(t *testing.T) {
	s := newSite(t)
	s.configure("[web]\npublic_groups = '*'")
	session, told := s.session("ann"), ""
	s.LoggedIn = func(client net.Addr) { told = client.String() }
	for range pagesAtOnce {
		s.strangersTurns.pages <- struct{}{}
	}
	fixture.Equal(t, s.ask("/", session, elsewhere, overTLS).Code, http.StatusOK)
	fixture.Equal(t, told, "192.0.2.7:40000")
}
