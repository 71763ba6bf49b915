package web

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

// trait is one fact about a reader's requests.
type trait func(*http.Request)

func elsewhere(r *http.Request) { r.RemoteAddr = "192.0.2.7:40000" }
func overTLS(r *http.Request)   { r.TLS = new(tls.ConnectionState) }
func asAnn(r *http.Request)     { r.SetBasicAuth("ann", "secret") }
func guessing(r *http.Request)  { r.SetBasicAuth("ann", "wrong") }
func oldNginx(r *http.Request)  { r.ProtoMinor, r.Header["Connection"] = 0, []string{"close"} }

func field(name, value string) trait { return func(r *http.Request) { r.Header.Set(name, value) } }

// The set-ups, in the order of the access table's columns.
func setUps() []string {
	return []string{
		"",
		"[listen]\nrequire_login = true",
		"[web]\nhosts = ['forum.example.org']",
		"[web]\npublic_groups = 'local.open'",
		"[web]\npublic_groups = 'local.*,!local.staf'",
		"[web]\npublic_groups = 'local.open'\ntrust_loopback = true",
	}
}

// accessTable gives, for each kind of reader and each set-up, what the reader may read: "all" groups,
// the "open" group with a status for the rest, or only a status. 401 asks for a login, and 403 takes no login.
func accessTable() map[string]struct {
	traits []trait
	want   string
} {
	proxied, claimsTLS := field("X-Forwarded-For", "192.0.2.7"), field("X-Forwarded-Proto", "https")
	return map[string]struct {
		traits []trait
		want   string
	}{
		"here, or a proxy that leaves no sign": {nil, "all 401 401 open/401 open/401 all"},
		"here, logged in":                      {[]trait{asAnn}, "all all all all all all"},
		"here, guessing":                       {[]trait{guessing}, "all 401 401 401 401 all"},
		"by an old nginx":                      {[]trait{oldNginx, asAnn}, "403 403 403 open/403 open/403 open/403"},
		"by a proxy with Via":                  {[]trait{field("Via", "x")}, "403 403 403 open/403 open/403 open/403"},
		"by a proxy with X-Real-IP":            {[]trait{field("X-Real-IP", "192.0.2.7")}, "403 403 403 open/403 open/403 open/403"},
		"by a plain proxy, with a password":    {[]trait{proxied, asAnn}, "403 403 403 open/403 open/403 open/403"},
		"by a TLS proxy":                       {[]trait{proxied, claimsTLS}, "401 401 401 open/401 open/401 open/401"},
		"by a TLS proxy, logged in":            {[]trait{proxied, claimsTLS, asAnn}, "all all all all all all"},
		"elsewhere":                            {[]trait{elsewhere}, "403 403 403 open/403 open/403 open/403"},
		"elsewhere, with a password":           {[]trait{elsewhere, asAnn}, "403 403 403 open/403 open/403 open/403"},
		"elsewhere, claiming TLS":              {[]trait{elsewhere, claimsTLS, asAnn}, "403 403 403 open/403 open/403 open/403"},
		"elsewhere, claiming to be here":       {[]trait{elsewhere, field("X-Forwarded-For", "127.0.0.1")}, "403 403 403 open/403 open/403 open/403"},
		"elsewhere over TLS":                   {[]trait{elsewhere, overTLS}, "401 401 401 open/401 open/401 open/401"},
		"elsewhere over TLS, guessing":         {[]trait{elsewhere, overTLS, guessing}, "401 401 401 401 401 401"},
		"elsewhere over TLS, logged in":        {[]trait{elsewhere, overTLS, asAnn}, "all all all all all all"},
	}
}

// pictureLine must start a message whose routes are tried.
const pictureLine = "=> data:image/png,some%20longer%20pixels\n"

// routesOf returns every address within a group.
func routesOf(newsgroup, msgid string) (routes []string) {
	for _, rest := range []string{"", "?q=word", "new.atom", msgid + "/", msgid + "/?order=date", msgid + "/?picture=1", msgid + "/notes.txt", msgid + ".eml", msgid + ".mbox"} {
		routes = append(routes, "/"+newsgroup+"/"+rest)
	}
	return routes
}

func TestAccess(t *testing.T) {
	s := newSite(t)
	staff := s.receive(fixture.Message("staff", pictureLine+"A hidden word\n", "Subj: A hidden subject"), "notes.txt", "hidden notes")
	open := s.receive(fixture.Message("open", pictureLine+"A public word\n=> news:"+staff+"@echomail.invalid\n=> ../"+staff+"/\nSee news:"+staff+"@echomail.invalid\n"), "notes.txt", "public notes")
	for column, setUp := range setUps() {
		s.configure(setUp)
		for name, row := range accessTable() {
			want := strings.Fields(row.want)[column]
			ofOpen, ofStaff := want, strings.TrimPrefix(want, "open/")
			if want == "all" || want != ofStaff {
				ofOpen = "200"
			}
			if want == "all" {
				ofStaff = "200"
			}
			expect := func(status string, routes ...string) {
				for _, route := range routes {
					request := localRequest(route)
					for _, apply := range row.traits {
						apply(request)
					}
					answer := s.answer(request)
					leaks := want != "all" && (strings.Contains(answer.Body.String(), "A hidden") || strings.Contains(answer.Body.String(), "staff"))
					if fmt.Sprint(answer.Code) != status || leaks {
						t.Errorf("%s, with %q: %s gave %d, want %s; shows the shut group: %v", name, setUp, route, answer.Code, status, leaks)
					}
				}
			}
			expect(ofOpen, append(routesOf("local.open", open), "/", "/?groups", "/new.atom", "/?q=word")...)
			expect("200", "/robots.txt")
			expect(ofStaff, append(routesOf("local.staff", staff), "/?login")...)
			expect(strings.Replace(ofStaff, "200", "404", 1), "/other.nothing/", "/INBOX/")
			expect(strings.Replace(ofOpen, "200", "404", 1), "/local.open/"+staff+".eml")
		}
	}
}

// TestAccessToForms gives each kind of reader a Basic login, a session, an ended session and no login in turn.
func TestAccessToForms(t *testing.T) {
	s, parent := newForum(t)
	s.openPorts()
	ended, session := s.session("bob"), s.session("ann")
	s.changePassword("bob")
	s.ask("/local.general/?read", session, sending("through", "1"))
	key := s.inviteSam()
	logins := map[string]trait{"Basic": asAnn, "session": session, "ended": ended, "none": field("Accept", "*/*")}
	for _, setUp := range setUps() {
		s.configure(setUp)
		for name, row := range accessTable() {
			takesLogins := strings.Fields(row.want)[1] != "403"
			for kind, login := range logins {
				expect := func(want bool, route string, form ...trait) {
					noBasic := func(r *http.Request) { r.Header.Del("Authorization") }
					answer := s.ask(route, append(append(row.traits, noBasic, login), form...)...)
					isServed := answer.Code < 400 && !strings.Contains(answer.Header().Get("Location"), "login")
					if isServed != want || !want && strings.Contains(answer.Body.String(), "Beans") {
						t.Errorf("%s, login %s, with %q: %s gave %d", name, kind, setUp, route, answer.Code)
					}
				}
				isMember := takesLogins && (kind == "Basic" || kind == "session")
				for _, route := range []string{compose, "/local.general/" + parent + "/?reply&quote"} {
					expect(isMember, route)
					expect(isMember, route, sending("subject", "Peas", "text", "Typed", "preview", "1"))
				}
				expect(isMember, "/account")
				expect(isMember, "/account?certificate")
				expect(takesLogins, "/invite?key="+key)
				expect(false, "/invite?key=sam.wrong")
				expect(takesLogins, "/login")
				expect(takesLogins, "/login", sending("name", "ann", "password", "secret"), field("Cookie", ""))
				for _, route := range []string{"/logout", "/local.general/?login"} { // which only lead to the login form
					expect(false, route, sending(), field("Cookie", ""))
				}
				expect(takesLogins && kind == "session", "/local.general/?read", sending("through", "1"))
				if strings.Contains(setUp, "require_login") {
					expect(isMember, "/local.general/"+parent+"/")
				}
			}
		}
	}
}

// TestAccessToPasswords sends forms whose two passwords differ. Status 422 then shows that the reader could have set a password.
func TestAccessToPasswords(t *testing.T) {
	s := newSite(t)
	key := s.inviteSam()
	noBasic := func(r *http.Request) { r.Header.Del("Authorization") }
	for _, setUp := range setUps() {
		s.configure(setUp)
		session := s.session("ann")
		for name, row := range accessTable() {
			expect := func(want bool, route, key string, more ...trait) {
				form := sending("key", key, "old", "secret", "password", goodPassword, "again", "another")
				status := s.ask(route, slices.Concat(row.traits, []trait{noBasic, form}, more)...).Code
				if (status == http.StatusUnprocessableEntity) != want {
					t.Errorf("%s, with %q: %s gave %d", name, setUp, route, status)
				}
			}
			takesLogins, foreign := strings.Fields(row.want)[1] != "403", field("Sec-Fetch-Site", "cross-site")
			expect(takesLogins, "/invite", key)
			expect(false, "/invite", key, foreign)
			expect(false, "/invite", "sam.wrong", session)
			expect(takesLogins, "/account", "", session)
			expect(takesLogins, "/account", "", asAnn)
			expect(false, "/account", "", asAnn, foreign)
			expect(false, "/account", key)
		}
	}
}

func TestAStrangeHostIsRefused(t *testing.T) {
	request := localRequest("/")
	request.Host = "rebound.example"
	fixture.Equal(t, newSite(t).answer(request).Code, http.StatusMisdirectedRequest)
}

func TestGuessesThroughAProxyDoNotBrakeThisMachine(t *testing.T) {
	s := newSite(t)
	s.configure("[web]\npublic_groups = 'local.open'")
	for want, traits := range map[string][]trait{
		"0.0.0.0":   {},
		"192.0.2.8": {overTLS, field("X-Forwarded-For", "127.0.0.1, 192.0.2.8")},
		"192.0.2.7": {overTLS, elsewhere, field("X-Forwarded-For", "192.0.2.8")},
	} {
		request := localRequest("/")
		for _, apply := range append(traits, guessing) {
			apply(request)
		}
		s.answer(request)
		fixture.Equal(t, s.braked, want)
	}
}

func TestTheOpenGroupsAreLoggedOnce(t *testing.T) {
	s := newSite(t)
	s.receive(fixture.Message("staff", "Text\n"))
	s.receive(fixture.Message("open", "Text\n"))
	s.configure("[web]\npublic_groups = '!local.staff,local.*'")
	s.read("/")
	s.read("/")
	fixture.Equal(t, strings.Count(s.log.String(), "groups=local.open\n"), 1)
	fixture.Contains(t, s.log.String(), "put the exclusion last")
}
