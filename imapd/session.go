package imapd

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"syscall"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"echonntp/imapd/internal/front"
	"echonntp/internal/mail/column"
	"echonntp/internal/mail/mailtext"
)

const delimiter = '/'

type session struct {
	options  *Options
	conn     *imapserver.Conn
	front    *front.Conn
	columns  column.Set
	scans    chan struct{} // holds a token for each long text that any session is searching
	keywords *keywordLists
	// mu is needed because the library can leave IDLE's goroutine running into the next command.
	mu       sync.Mutex
	account  Account
	selected *selection
}

var _ imapserver.SessionIMAP4rev2 = (*session)(nil)

func no(code imap.ResponseCode, format string, args ...any) error {
	return &imap.Error{Type: imap.StatusResponseTypeNo, Code: code, Text: mailtext.OneLine(fmt.Sprintf(format, args...))}
}

func bad(text string) error {
	return &imap.Error{Type: imap.StatusResponseTypeBad, Code: imap.ResponseCodeClientBug, Text: text}
}

// run runs a command of a client that has logged in.
func (s *session) run(command func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.account.Check(); err != nil {
		return s.bye(err.Error())
	}
	if s.front.TakeFailedSave() && s.selected != nil {
		s.selected.saved = nil
	}
	return s.response(command())
}

// runFor is run for a command with a result.
func runFor[T any](s *session, command func() (*T, error)) (result *T, err error) {
	err = s.run(func() error {
		result, err = command()
		return err
	})
	return result, err
}

func (s *session) bye(why string) error {
	_ = s.conn.Bye(why) // the client may have gone first
	return net.ErrClosed
}

// response is the one place that turns an error into a response, with the codes of RFC 9051 section 7.1.
func (s *session) response(err error) error {
	var ready *imap.Error
	var refusal Refusal
	var network *net.OpError
	switch {
	case err == nil || errors.As(err, &ready) || errors.As(err, &network) || errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrDeadlineExceeded):
		return err
	case errors.As(err, &refusal):
		return no(imap.ResponseCodeCannot, "%s", refusal)
	case errors.Is(err, ErrNotFound):
		return no(imap.ResponseCodeNonExistent, "No such mailbox")
	case errors.Is(err, ErrExists):
		return no(imap.ResponseCodeAlreadyExists, "The mailbox exists already")
	}
	s.options.Log.Error("IMAP command failed", "error", err)
	if errors.Is(err, syscall.ENOSPC) {
		return no(imap.ResponseCodeOverQuota, "The server's disk is full; try again later")
	}
	return no(imap.ResponseCodeUnavailable, "The server failed, and its log says why; try again later")
}

func (s *session) Login(user, password string) (err error) {
	if !s.front.TakesPasswords() { // the front has refused this already, if it could tell the command
		return no(imap.ResponseCodePrivacyRequired, "TLS is required to authenticate")
	}
	s.account, err = s.options.Backend.Login(user, password, s.front.RemoteAddr())
	if refusal := Refusal(""); errors.As(err, &refusal) {
		return no(imap.ResponseCodeAuthenticationFailed, "%s", refusal)
	}
	if err == nil {
		s.front.LoggedIn()
	}
	return s.response(err)
}

// Close waits for IDLE's goroutine.
func (s *session) Close() error { return s.Unselect() }

func (s *session) AppendLimit() uint32 { return s.options.MaxAppend }

// Namespace puts every mailbox in one personal namespace (RFC 9051 section 6.3.10).
func (s *session) Namespace() (*imap.NamespaceData, error) {
	return &imap.NamespaceData{Personal: []imap.NamespaceDescriptor{{Delim: delimiter}}}, nil
}

func (s *session) isRev2() bool { return s.conn.EnabledCaps().Has(imap.CapIMAP4rev2) }
