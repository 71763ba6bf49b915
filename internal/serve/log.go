package serve

import (
	"cmp"
	"io"
	"net"
	"strings"

	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/wire"
)

// logIn logs the name of a failed login only if it is an account's, since it may be a mistyped password.
func logIn(n *node.Node, gate *account.Gate, protocol, user, password string, from net.Addr) (*account.Login, error) {
	login, err := gate.Login(user, password, wire.Network(wire.Host(from)))
	if err != nil {
		known, _ := n.Accounts.Get(n.Accounts.NameFor(user))
		n.Log.Warn("login failed", "from", wire.Host(from), "protocol", protocol, "account", cmp.Or(known.Name, "(unknown)"), "error", err)
	}
	return login, err
}

// publish publishes what a client sent, and logs the outcome. It also returns what the client should be told.
func publish(n *node.Node, protocol string, mail io.Reader, submission node.Submission) (receipts []node.Receipt, remark string, err error) {
	var remarks []string
	submission.Remark = func(text string) { remarks = append(remarks, text) }
	receipts, err = n.PublishMail(mail, submission)
	if fault.IsInput(err) {
		n.Log.Warn("refused a post", "by", protocol, "account", submission.Account, "error", err)
	}
	for _, receipt := range receipts {
		n.Log.Info("posted", "by", protocol, "account", submission.Account, "group", receipt.Newsgroup, "msgid", receipt.MsgID, "repeat", receipt.Repeat)
	}
	return receipts, strings.Join(remarks, "; "), err
}
