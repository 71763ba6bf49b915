package web

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"echonntp/internal/node/account"
	"echonntp/internal/sys/fault"
)

// maxSmallForm bounds a form without files. Anyone can send the login form.
const maxSmallForm = 16 << 10

// visitor is what a page shows about its reader's login.
type visitor struct {
	Account    string // who is logged in, or ""
	HasSession bool   // the login was by the form
	MayLogIn   bool
	// MayPost says that posting is on, and that the reader has a login that can post, or could log in.
	MayPost bool
	// Next is the address to show after a login, relative to the front page.
	Next string
}

func (r *request) visitor() visitor {
	takesLogins := r.takesPasswords() && r.isOurHost()
	return visitor{
		Account: r.reader.account.Name, HasSession: r.reader.hasSession, MayLogIn: takesLogins,
		MayPost: takesLogins && !r.Node.Config().Web.ReadOnly && !r.reader.account.ReadOnly && !r.isGroupReadOnly(),
		Next:    withinSite(r.URL.RequestURI()),
	}
}

// isGroupReadOnly reports whether the page's group takes no post from the member. A reader without a login may yet be the owner.
func (r *request) isGroupReadOnly() bool {
	return r.reader.login != nil && r.group.Name != "" && fault.IsInput(r.Node.CheckMayPost(r.group, r.reader.account.Owner))
}

// withinSite returns an address relative to the front page. An address that could lead elsewhere, or back to a login, gives "".
// So does an invitation, whose key must get into no other address.
func withinSite(address string) string {
	parsed, err := url.Parse(strings.TrimPrefix(address, "/"))
	if err != nil || parsed.Scheme != "" || parsed.Host != "" || strings.HasPrefix(parsed.Path, "/") {
		return ""
	}
	if slices.Contains(strings.Split(parsed.Path, "/"), "..") || slices.Contains([]string{"/login", "/logout", invitationPath}, "/"+parsed.Path) {
		return ""
	}
	if query := parsed.Query(); query.Has("login") { // which would ask for a login again
		query.Del("login")
		parsed.RawQuery = query.Encode()
	}
	return (&url.URL{Path: parsed.Path, RawQuery: parsed.RawQuery}).String()
}

// cookieName differs from node to node, because browsers share cookies between the ports of a host.
func (r *request) cookieName() string {
	id := r.Node.Config().NodeID
	return "echonntp-" + id[:min(len(id), 8)]
}

// setCookie names no path. The browser then takes the directory of /login, which includes a proxy's prefix.
func (r *request) setCookie(token string, maxAge int) {
	http.SetCookie(r.w, &http.Cookie{
		Name: r.cookieName(), Value: token, MaxAge: maxAge, HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: r.isOverTLS(),
	})
}

// sessionLogin returns the login of the request's cookie, or nil. A cookie is as good as a password, so it counts only where a password would.
func (r *request) sessionLogin() *account.Login {
	if !r.takesPasswords() {
		return nil
	}
	for _, cookie := range r.CookiesNamed(r.cookieName()) {
		if login := r.sessions.find(cookie.Value, time.Now()); login != nil {
			return login
		}
	}
	return nil
}

// hadSession reports whether a request without a login comes from a browser that once logged in by the form.
func (r *request) hadSession() bool { return len(r.CookiesNamed(r.cookieName())) > 0 }

func (r *request) endSession() {
	for _, cookie := range r.CookiesNamed(r.cookieName()) {
		r.sessions.end(cookie.Value)
	}
}

type loginView struct {
	Frame         frame
	Action        string
	Name, Problem string
}

func (r *request) loginForm(status int, next, name, problem string) error {
	view := loginView{Frame: r.frame("Log in"), Action: "login", Name: name, Problem: problem}
	view.Frame.Visitor.Next = withinSite(next)
	return sendForm(r, status, "login", view)
}

func (r *request) loginPage() error {
	if !r.takesPasswords() {
		return errNeedsHTTPS
	}
	if r.Method != http.MethodPost {
		if login := r.sessionLogin(); login != nil {
			r.reader, _ = r.admit(login, true) // if the login has just ended, the page shows none
		}
		return r.loginForm(http.StatusOK, r.URL.Query().Get("next"), "", r.basicLoginWarning())
	}
	if err := r.readSmallForm(); err != nil {
		return err
	}
	name, next := strings.TrimSpace(r.PostFormValue("name")), cmp.Or(r.PostFormValue("next"), r.URL.Query().Get("next"))
	login, err := r.Login(name, r.PostFormValue("password"), r.client())
	if fault.IsInput(err) {
		return r.loginForm(http.StatusForbidden, next, name, "The login failed: "+err.Error()+".")
	}
	if err != nil {
		return err
	}
	r.beginSession(login)
	return r.seeOther(withinSite(next))
}

// beginSession replaces the browser's session. Only a page beside /login may call it, because of the cookie's path.
func (r *request) beginSession(login *account.Login) {
	r.countAsMember()
	r.endSession()
	r.setCookie(r.sessions.begin(login, time.Now()), int(sessionLife.Seconds()))
}

// basicLoginWarning is for the page after a logout. No server can make a browser forget a Basic login.
func (r *request) basicLoginWarning() string {
	name, _, hasLogin := r.BasicAuth()
	if !hasLogin || r.reader.hasSession {
		return ""
	}
	return "Your browser still sends the login of " + name + ", which was typed into its own dialog. Only closing the browser ends that login."
}

// passLoginOn takes the login form of a refusal, which is sent to the refused address with ?login. The refusal
// thus names no group. The browser sends the form on to /login, because only there can the cookie get the right path.
func (r *request) passLoginOn() error {
	r.w.Header().Set("Location", r.frame("").Root+"login?next="+url.QueryEscape(r.visitor().Next))
	r.w.WriteHeader(http.StatusTemporaryRedirect)
	return nil
}

// logOut leads to the login form, which every reader may see. A GET changes nothing, since any page can link here.
func (r *request) logOut() error {
	if r.Method == http.MethodPost {
		r.endSession()
		r.setCookie("", -1)
	}
	return r.seeOther("login")
}

// readSmallForm reads a form that has no files.
func (r *request) readSmallForm() error {
	r.Body = http.MaxBytesReader(nil, r.Body, maxSmallForm)
	err := r.ParseForm()
	if err == nil && isMultipart(r.Request) {
		err = r.ParseMultipartForm(maxSmallForm)
	}
	if err != nil {
		return refusal{http.StatusBadRequest, "The form is damaged or too long. Go back, and send it again."}
	}
	return nil
}

// seeOther sends the browser to an address that is relative to the front page.
func (r *request) seeOther(target string) error {
	r.w.Header().Set("Location", r.frame("").Root+target)
	r.w.WriteHeader(http.StatusSeeOther)
	return nil
}

// sendForm sends a page with any status, and whatever the request's conditions.
func sendForm[View any](r *request, status int, name string, view View) error {
	made, err := render(r, name, view)
	if err != nil {
		return err
	}
	r.w.hold(cap(made.content))
	r.w.Header().Set("Content-Type", made.mediaType)
	r.w.WriteHeader(status)
	_, _ = r.w.Write(made.content) // the client may have gone
	return nil
}
