package web

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"echonntp/internal/node/account"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/wire"
)

// invitationPath hides no group, because every newsgroup's name has a dot.
const invitationPath = "/invite"

// InvitationLink returns the address at which an invitation is used. frontPage ends in a slash.
func InvitationLink(frontPage, key string) string {
	return frontPage + invitationPath[1:] + "?key=" + url.QueryEscape(key)
}

// invitationPage lets the holder of an invitation's key choose a password and a name. A GET changes nothing,
// because mail scanners and chat programs open the links that they see.
type invitationPage struct{ *request }

type invitationView struct {
	Frame        frame
	Key, Problem string
	Account      account.Account
	FullName     string
}

func (p invitationPage) serve() error {
	// The key must reach no Referer and no cache. Under no-referrer, the form would come with "Origin: null".
	p.w.Header().Set("Referrer-Policy", "strict-origin")
	p.w.Header().Set("Cache-Control", "no-store")
	p.w.Header().Set("X-Robots-Tag", "noindex")
	if !p.takesPasswords() {
		return errNeedsHTTPS
	}
	key := p.URL.Query().Get("key")
	if p.Method == http.MethodPost {
		if err := p.readSmallForm(); err != nil {
			return err
		}
		key = p.FormValue("key")
	}
	invited, err := p.invitations().Find(key, time.Now())
	if err != nil {
		return p.explain(err)
	}
	view := invitationView{Frame: p.frame("Choose your password"), Key: key, Account: invited, FullName: invited.FullName}
	if p.Method != http.MethodPost {
		return sendForm(p.request, http.StatusOK, "invitation", view)
	}
	return p.accept(view)
}

func (p invitationPage) invitations() account.Invitations {
	return account.Invitations{Accounts: p.Node.Accounts}
}

func (p invitationPage) accept(view invitationView) error {
	if p.PostForm.Has("full_name") {
		view.FullName = strings.TrimSpace(p.PostFormValue("full_name"))
	}
	chooser := view.Account
	chooser.FullName = view.FullName
	var login *account.Login
	password, err := chosenPassword(p.Request, chooser)
	if err == nil {
		login, err = p.invitations().Accept(view.Key, password, view.FullName, time.Now())
	}
	if fault.IsInput(err) && !errors.Is(err, account.ErrNoInvitation) {
		view.Problem = sentence(err)
		return sendForm(p.request, http.StatusUnprocessableEntity, "invitation", view)
	}
	if err != nil {
		return p.explain(err)
	}
	p.Node.Log.Info("an invitation was used", "account", login.Name, "from", wire.Host(p.client()))
	p.beginSession(login)
	return p.seeOther("account?joined")
}

func (p invitationPage) explain(err error) error {
	if errors.Is(err, account.ErrNoInvitation) {
		return refusal{http.StatusGone, sentence(err) + " If you have chosen your password already, log in."}
	}
	return err
}

// chosenPassword returns the new password of a form, which has the password twice. It refuses a weak password.
func chosenPassword(form *http.Request, chooser account.Account) (string, error) {
	password := form.PostFormValue("password")
	if password != form.PostFormValue("again") {
		return "", fault.Input.Errorf("the two new passwords differ; type both again")
	}
	if weakness := chooser.Weakness(password); weakness != "" {
		return "", fault.Input.Errorf("that password is %s, and so easy to guess; a few unrelated words make a good password", weakness)
	}
	return password, nil
}
