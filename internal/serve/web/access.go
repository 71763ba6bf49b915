package web

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strings"

	"echonntp/internal/node/account"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/wire"
	"echonntp/store"
)

var errNeedsHTTPS error = refusal{http.StatusForbidden, "This needs a login, and a login needs HTTPS. Use the forum's https:// address, or ask its owner for one."}

// reader is who sent a request, and what the request may read.
type reader struct {
	readsAll bool
	public   reading.Selection
	// login is nil without a login, even on this machine. account is the login's account as it is now.
	login      *account.Login
	account    account.Account
	hasSession bool // the login was by the form
}

func (r reader) mayRead(group store.Folder) bool { return r.readsAll || r.public.Has(group) }

func (r *request) hostName() string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: r.Host}).Hostname()), ".")
}

func (r *request) isListedHost() bool {
	return r.Node.Config().Web.HasHost(r.hostName())
}

// isOurHost keeps out a stranger's page whose name has been made to lead to this machine.
func (r *request) isOurHost() bool {
	name := r.hostName()
	if ip, err := netip.ParseAddr(name); err == nil {
		own, _ := r.Context().Value(http.LocalAddrContextKey).(net.Addr)
		return ip.IsLoopback() || ip.WithZone("") == wire.Host(own).WithZone("") || r.isListedHost()
	}
	machine, _ := os.Hostname() // without it, the other names still count
	if name == "localhost" || strings.EqualFold(strings.TrimSuffix(name, ".local"), machine) || r.isListedHost() {
		return true
	}
	// The self-signed certificate keeps names that config.toml has lost. A forgotten proxy must not pass for this machine's user by those names.
	if r.Options.TLS == nil || r.Ports.Certificate == "" && r.isFromLoopback() {
		return false
	}
	certificate, err := r.Options.TLS.GetCertificate(nil)
	return err == nil && certificate.Leaf.VerifyHostname(name) == nil
}

func (r *request) isFromLoopback() bool { return wire.Host(wire.AddressOf(r.RemoteAddr)).IsLoopback() }

// isProxied goes by any sign of a proxy. Unless told otherwise, nginx adds no field, but speaks HTTP/1.0 and asks to close.
func (r *request) isProxied() bool {
	for name := range r.Header {
		if strings.Contains(name, "Forwarded") || name == "Via" || strings.HasSuffix(name, "-Ip") {
			return true
		}
	}
	return r.isListedHost() || !r.ProtoAtLeast(1, 1) && strings.EqualFold(r.Header.Get("Connection"), "close")
}

// seemsLocal reports whether a request comes from this machine with no sign of a proxy. A proxy need not leave a sign.
func (r *request) seemsLocal() bool { return r.isFromLoopback() && !r.isProxied() }

// isTrusted reports whether a request counts as from a user of this machine.
func (r *request) isTrusted() bool { return r.seemsLocal() && r.Node.Config().Web.TrustsLoopback() }

// lastOf returns the last item of a field, which is the one that the nearest proxy added.
func (r *request) lastOf(field string) string {
	items := strings.Split(strings.Join(r.Header.Values(field), ","), ",")
	return strings.TrimSpace(items[len(items)-1])
}

// isOverTLS believes only a proxy on this machine when it says that the client used TLS.
func (r *request) isOverTLS() bool {
	return r.TLS != nil || r.isFromLoopback() && r.lastOf("X-Forwarded-Proto") == "https"
}

func (r *request) takesPasswords() bool { return r.isOverTLS() || r.seemsLocal() }

// client returns whom the brake on logins counts. Those behind a proxy must not brake this machine's own clients.
func (r *request) client() net.Addr {
	if !r.isFromLoopback() || r.isTrusted() {
		return wire.AddressOf(r.RemoteAddr)
	}
	ip, err := netip.ParseAddr(r.lastOf("X-Forwarded-For"))
	if err != nil || ip.Unmap().IsLoopback() {
		ip = netip.IPv4Unspecified()
	}
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(ip, 0))
}

func (r *request) identify() (reader, error) {
	if login := r.sessionLogin(); login != nil {
		return r.admit(login, true)
	}
	needsNoLogin := r.isTrusted() && !r.RequireLogin && !r.Node.Config().Listen.RequireLogin
	if user, password, hasLogin := r.BasicAuth(); hasLogin && r.takesPasswords() && (!needsNoLogin || r.isCompose()) {
		return r.logIn(user, password)
	}
	if needsNoLogin {
		return reader{readsAll: true}, nil
	}
	public, _ := r.public()
	if public == nil || r.URL.Query().Has("login") {
		return reader{}, r.askForLogin()
	}
	return reader{public: public}, nil
}

func (r *request) logIn(user, password string) (reader, error) {
	login, err := r.Login(user, password, r.client())
	if fault.IsInput(err) {
		return reader{}, r.challenge("The login failed: " + err.Error() + ".")
	}
	if err != nil {
		return reader{}, err
	}
	return r.admit(login, false)
}

func (r *request) admit(login *account.Login, hasSession bool) (reader, error) {
	current, err := login.Current()
	if err != nil {
		return reader{}, r.challenge(sentence(err))
	}
	r.countAsMember()
	return reader{readsAll: true, login: login, account: current, hasSession: hasSession}, nil
}

// countAsMember takes the request and its connection out of the share that strangers have.
func (r *request) countAsMember() {
	r.w.markAsMembers()
	if r.LoggedIn != nil {
		r.LoggedIn(wire.AddressOf(r.RemoteAddr))
	}
}

func (r *request) askForLogin() error {
	if !r.takesPasswords() {
		return errNeedsHTTPS
	}
	if r.hadSession() {
		// Browsers know no such scheme, so they show the page and its form rather than their own dialog.
		r.w.Header().Set("WWW-Authenticate", `Cookie realm="echonntp"`)
		return refusal{http.StatusUnauthorized, "Your session has ended. Log in again."}
	}
	return r.challenge("Log in with your account on this node.")
}

func (r *request) challenge(text string) error {
	r.w.Header().Set("WWW-Authenticate", `Basic realm="echonntp", charset="UTF-8"`)
	return refusal{http.StatusUnauthorized, text}
}

// readable returns the groups that the request may read.
func (r *request) readable() ([]store.Folder, error) {
	groups, err := r.Node.Store.Folders("")
	return slices.DeleteFunc(groups, func(group store.Folder) bool { return !r.reader.mayRead(group) }), err
}
