package serve

import (
	"io"
	"net"
	"strings"

	"echonntp/convert"
	"echonntp/imapd"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/node/submit"
	"echonntp/internal/serve/mailbox"
	"echonntp/internal/serve/smtpd"
	"echonntp/internal/sys/fault"
)

// mailBackend shows a node to the IMAP server.
type mailBackend struct {
	node   *node.Node
	logins logins
}

func (b mailBackend) Login(user, password string, from net.Addr) (imapd.Account, error) {
	login, err := b.logins.logIn(IMAP, user, password, from)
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
	logins  logins
	private submit.PrivateMail
}

func (b submissionBackend) Login(user, password string, from net.Addr) (smtpd.Sender, error) {
	login, err := b.logins.logIn(SMTP, user, password, from)
	if err != nil {
		return nil, err
	}
	return sender{b, submit.Poster{Account: login.Name, StillValid: login.Check}}, nil
}

type sender struct {
	submissionBackend
	poster submit.Poster
}

func (s sender) CheckSender() error {
	_, err := submit.To(s.node).AuthorFor(s.poster, convert.Author{})
	if fault.IsInput(err) {
		s.node.Log.Warn("refused a post", "by", SMTP, "account", s.poster.Account, "error", err)
	}
	return err
}

func (s sender) CheckRecipient(address string) error {
	err := submit.To(s.node).CheckRecipient(s.poster, address, s.private)
	if fault.IsInput(err) {
		s.node.Log.Warn("refused a recipient", "by", SMTP, "account", s.poster.Account, "recipient", mailtext.Truncate(address, 254), "error", err)
	}
	return err
}

func (s sender) Submit(recipients []string, mail io.Reader) (remark string, err error) {
	var skipped []string
	_, remark, err = publish(s.node, SMTP, mail, submit.Submission{
		Poster: s.poster, Recipients: recipients, Private: s.private, Strict: true,
		Skipped: func(address string) { skipped = append(skipped, address) },
	})
	if len(skipped) > 0 {
		remark = strings.TrimPrefix(remark+"; no copy goes to "+strings.Join(skipped, ", "), "; ")
	}
	return remark, err
}
