package serve

import (
	"io"
	"net"

	"echonntp/convert"
	"echonntp/imapd"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/serve/mailbox"
	"echonntp/internal/serve/smtpd"
	"echonntp/internal/sys/fault"
)

// mailBackend shows a node to the IMAP server.
type mailBackend struct {
	node *node.Node
	gate *account.Gate
}

func (b mailBackend) Login(user, password string, from net.Addr) (imapd.Account, error) {
	login, err := logIn(b.node, b.gate, user, password, from)
	if fault.IsInput(err) {
		return nil, imapd.Refusal(err.Error())
	} else if err != nil {
		return nil, err
	}
	return mailbox.Open(b.node, login)
}

// submissionBackend shows a node to the SMTP server.
type submissionBackend struct {
	node    *node.Node
	gate    *account.Gate
	private node.PrivateMail
}

func (b submissionBackend) Login(user, password string, from net.Addr) (smtpd.Sender, error) {
	login, err := logIn(b.node, b.gate, user, password, from)
	if err != nil {
		return nil, err
	}
	return sender{b, login}, nil
}

type sender struct {
	submissionBackend
	login *account.Login
}

func (s sender) CheckSender() error {
	if err := s.login.Refresh(); err != nil {
		return fault.Input.Errorf("%w", err)
	}
	_, _, err := s.node.AuthorFor(s.login.Name, convert.Author{})
	return err
}

func (s sender) CheckRecipient(address string) error {
	if s.private.Reaches(address) {
		return nil
	}
	_, err := s.node.GroupAt(address)
	return err
}

func (s sender) Submit(recipients []string, mail io.Reader) error {
	receipts, err := s.node.PublishMail(mail, node.Submission{Account: s.login.Name, Recipients: recipients, Private: s.private})
	logPosted(s.node, "SMTP", s.login.Name, receipts)
	return err
}
