package web

import (
	"net/http"
	"strings"

	"echonntp/internal/node/account"
	"echonntp/internal/node/directions"
	"echonntp/internal/sys/certs"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/wire"
)

// accountPath hides no group, because every newsgroup's name has a dot.
const accountPath = "/account"

// accountPage shows a member the settings for their programs, and changes their password.
// web.read_only does not shut the page, because that setting is only about posts.
type accountPage struct{ *request }

type accountView struct {
	Frame         frame
	Account       account.Account
	Address       string
	Services      []directions.Service
	Fingerprint   string
	Tips          []string
	Done, Problem string
}

func (p accountPage) serve() (err error) {
	p.w.Header().Set("Cache-Control", "no-store")
	if !p.takesPasswords() {
		return errNeedsHTTPS
	}
	p.reader, err = p.member()
	switch {
	case err != nil:
		return err
	case p.reader.login == nil:
		return p.seeOther("login?next=account")
	case p.Method == http.MethodPost:
		return p.changePassword()
	case p.URL.Query().Has("certificate"):
		return p.sendCertificate()
	}
	view := p.view()
	if p.URL.Query().Has("joined") {
		view.Done = "Your password is set, and you are logged in."
	} else if p.URL.Query().Has("changed") {
		view.Done = "Your password is changed. Your other browsers and programs need the new password now."
	}
	return sendForm(p.request, http.StatusOK, "account", view)
}

// member returns a reader without a login if the request has none. Being on this machine does not tell whose account is meant.
func (p accountPage) member() (reader, error) {
	if login := p.sessionLogin(); login != nil {
		return p.admit(login, true)
	}
	if user, password, hasLogin := p.BasicAuth(); hasLogin {
		return p.logIn(user, password)
	}
	return reader{}, nil
}

func (r *request) directions() directions.Directions {
	return directions.To(r.Node, r.Ports, r.hostName())
}

// secureAddress returns the request's own address over HTTPS, or "" if the forum has no HTTPS for other machines.
func (r *request) secureAddress() string {
	forum, err := r.directions().Forum()
	if err != nil || !forum.IsSecure() || forum.IsLocal {
		return ""
	}
	return forum.URL + strings.TrimPrefix(r.URL.RequestURI(), "/")
}

func (p accountPage) view() accountView {
	ways, own := p.directions(), p.reader.account
	return accountView{
		Frame: p.frame("Your account"), Account: own, Address: directions.AddressFor(own),
		Services: ways.Services(), Fingerprint: ways.Fingerprint(), Tips: ways.Tips(own),
	}
}

// sendCertificate encodes the certificate anew, because the owner's file may also hold the key.
func (p accountPage) sendCertificate() error {
	certificate := p.directions().Certificate
	if certificate == nil {
		return refusal{http.StatusNotFound, "This node has no certificate, because none of its ports has TLS."}
	}
	p.w.Header().Set("Content-Disposition", `attachment; filename="certificate.pem"`)
	p.send("application/x-pem-file", certs.EncodePEM(certificate.Raw))
	return nil
}

// changePassword checks the old password as a login does, so the brake applies to whoever finds a browser that is logged in.
func (p accountPage) changePassword() error {
	if err := p.readSmallForm(); err != nil {
		return err
	}
	password, err := chosenPassword(p.Request, p.reader.account)
	if err != nil {
		return p.refuseChange(http.StatusUnprocessableEntity, err)
	}
	proved, err := p.Login(p.reader.account.Name, p.PostFormValue("old"), p.client())
	if fault.IsInput(err) {
		return p.refuseChange(http.StatusForbidden, fault.Input.Errorf("the present password was not accepted: %w", err))
	}
	if err != nil {
		return err
	}
	renewed, err := proved.ChangePassword(password)
	if err != nil {
		return p.refuseChange(http.StatusUnprocessableEntity, err)
	}
	p.Node.Log.Info("a password was changed", "account", renewed.Name, "from", wire.Host(p.client()))
	p.beginSession(renewed)
	return p.seeOther("account?changed")
}

func (p accountPage) refuseChange(status int, err error) error {
	if !fault.IsInput(err) {
		return err
	}
	view := p.view()
	view.Problem = sentence(err)
	return sendForm(p.request, status, "account", view)
}
