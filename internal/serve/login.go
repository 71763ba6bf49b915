package serve

import (
	"cmp"
	"net"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/sys/wire"
)

// logins checks the passwords of every protocol.
type logins struct {
	node    *node.Node
	gate    *account.Gate
	limiter *wire.Limiter
}

// logIn logs the name of a failed login only if the name is an account's, since it may be a mistyped password.
func (l logins) logIn(protocol, user, password string, from net.Addr) (*account.Login, error) {
	login, err := l.gate.Login(user, password, wire.Network(wire.Host(from)))
	if err != nil {
		known, _ := l.node.Accounts.Get(l.node.Accounts.NameFor(user))
		l.node.Log.Warn("login failed", "from", wire.Host(from), "protocol", protocol, "account", cmp.Or(known.Name, "(unknown)"), "error", err)
		return nil, err
	}
	l.limiter.LoggedIn(from)
	if login.GetsWelcome {
		if err := (admin.Members{Node: l.node}).Welcome(login.Account); err != nil {
			l.node.Log.Warn("cannot give an account its first mail", "account", login.Name, "error", err)
		}
	}
	return login, nil
}
