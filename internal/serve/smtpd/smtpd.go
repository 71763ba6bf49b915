// Package smtpd takes posts and letters by SMTP (RFC 6409), since IMAP cannot send. It never relays.
package smtpd

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/wire"
)

const (
	maxRecipients = 100
	// maxLine is far past RFC 5321's 1,000 bytes: scripts send gemtext paragraphs unwrapped.
	maxLine      = 1 << 20
	maxReplyText = 480
	// maxBeforeLogin keeps strangers from each filling a line of maxLine. It has room for TLS and the 12,288 bytes of an AUTH line (RFC 4954 section 4).
	maxBeforeLogin = 20 << 10
)

// Backend logs people in. Here and in Sender, errors of the kind fault.Input are shown to the client.
type Backend interface {
	Login(user, password string, from net.Addr) (Sender, error)
}

// Sender is a person who has logged in.
type Sender interface {
	// CheckSender says whether the person may send now.
	CheckSender() error
	CheckRecipient(address string) error
	// Submit takes a mail, and may have something to tell the client.
	Submit(recipients []string, mail io.Reader) (remark string, err error)
}

// Options sets up a server. The zero value is usable.
type Options struct {
	// Backend may be nil, for a server without accounts.
	Backend Backend
	// Log is slog.Default() if nil.
	Log *slog.Logger
	// TLS enables STARTTLS, or with ImplicitTLS encrypts from the first byte.
	TLS         *tls.Config
	ImplicitTLS bool
	// StallTimeout is for a silent client. If zero, it is one minute.
	StallTimeout time.Duration
	// MaxMail bounds a mail, in bytes. If zero, it is 64 MiB.
	MaxMail int64
}

func (o Options) withDefaults() Options {
	if o.Backend == nil {
		o.Backend = emptyBackend{}
	}
	o.Log = cmp.Or(o.Log, slog.Default())
	o.StallTimeout = cmp.Or(o.StallTimeout, wire.DefaultStall)
	o.MaxMail = cmp.Or(o.MaxMail, wire.DefaultMaxMail)
	return o
}

// emptyBackend stands in for a nil Backend.
type emptyBackend struct{}

func (emptyBackend) Login(string, string, net.Addr) (Sender, error) {
	return nil, fault.Input.Errorf("This server has no accounts")
}

// Serve serves a listener until ctx ends, and returns when its connections have.
func Serve(ctx context.Context, listener net.Listener, options Options) error {
	if options.ImplicitTLS && options.TLS == nil {
		return wire.ErrNoTLS
	}
	options = options.withDefaults()
	library := wire.Library{
		Gatherer: &wire.Gatherer{Stall: options.StallTimeout, MaxBeforeLogin: maxBeforeLogin},
		Log:      options.Log,
		Start: func(feed net.Listener, loopback bool) {
			server := smtp.NewServer(smtp.BackendFunc(func(conn *smtp.Conn) (smtp.Session, error) {
				return &session{Options: options, conn: conn}, nil
			}))
			server.Domain, server.ErrorLog = "echonntp", wire.LibraryLog{Logger: options.Log}
			server.TLSConfig, server.AllowInsecureAuth, server.EnableSMTPUTF8 = options.TLS, loopback, true
			server.MaxMessageBytes, server.MaxRecipients, server.MaxLineLength = options.MaxMail, maxRecipients, maxLine
			_ = server.Serve(feed) // ends when the feed closes
		},
	}
	if options.ImplicitTLS {
		library.ImplicitTLS = options.TLS
	}
	return library.Serve(ctx, listener)
}

type session struct {
	Options
	conn       *smtp.Conn
	sender     Sender
	recipients []string
}

// reply is the one place that turns an error into a reply.
func (s *session) reply(err error, code int, enhanced smtp.EnhancedCode) error {
	var ready *smtp.SMTPError
	switch {
	case err == nil:
		return nil
	case errors.As(err, &ready):
		return ready
	case fault.IsInput(err):
		return &smtp.SMTPError{Code: code, EnhancedCode: enhanced, Message: replyText(fault.ForClient(err))}
	}
	s.Log.Error("SMTP command failed", "error", err)
	return &smtp.SMTPError{Code: 451, EnhancedCode: smtp.EnhancedCode{4, 3, 0}, Message: "The server failed, and its log says why; try again later"}
}

func (s *session) AuthMechanisms() []string { return []string{sasl.Plain, sasl.Login} }

func (s *session) Auth(mechanism string) (sasl.Server, error) {
	logIn := func(user, password string) (err error) {
		s.sender, err = s.Backend.Login(user, password, s.conn.Conn().RemoteAddr())
		if err == nil {
			wire.LoggedIn(s.conn.Conn())
		}
		return s.reply(err, 535, smtp.EnhancedCode{5, 7, 8})
	}
	switch mechanism {
	case sasl.Plain:
		return sasl.NewPlainServer(func(identity, user, password string) error {
			if identity != "" && identity != user {
				return smtp.ErrAuthFailed
			}
			return logIn(user, password)
		}), nil
	case sasl.Login:
		return &loginServer{logIn: logIn}, nil
	}
	return nil, smtp.ErrAuthUnknownMechanism
}

// loginServer is the LOGIN mechanism, which is all that some clients know.
type loginServer struct {
	logIn func(user, password string) error
	user  []byte
}

func (l *loginServer) Next(response []byte) (challenge []byte, done bool, err error) {
	switch {
	case l.user != nil:
		return nil, true, l.logIn(string(l.user), string(response))
	case response == nil:
		return []byte("Username:"), false, nil
	}
	l.user = response
	return []byte("Password:"), false, nil
}

func (s *session) Mail(string, *smtp.MailOptions) error {
	if s.sender == nil {
		return &smtp.SMTPError{Code: 530, EnhancedCode: smtp.EnhancedCode{5, 7, 0}, Message: "Log in first; from another machine, over TLS"}
	}
	return s.reply(s.sender.CheckSender(), 550, smtp.EnhancedCode{5, 7, 1})
}

func (s *session) Rcpt(address string, _ *smtp.RcptOptions) error {
	if err := s.sender.CheckRecipient(address); err != nil {
		return s.reply(err, 550, smtp.EnhancedCode{5, 1, 1})
	}
	s.recipients = append(s.recipients, address)
	return nil
}

// chunkReader fails at the end of a mail sent by BDAT if the client has gone.
// The library takes a dropped connection for the end of the last chunk.
type chunkReader struct {
	chunks io.Reader
	conn   net.Conn
}

func (r chunkReader) Read(p []byte) (int, error) {
	n, err := r.chunks.Read(p)
	if errors.Is(err, io.EOF) {
		_ = r.conn.SetReadDeadline(time.Unix(1, 0))
		read, state := r.conn.Read(make([]byte, 1))
		_ = r.conn.SetReadDeadline(time.Time{})
		if read == 0 && !errors.Is(state, os.ErrDeadlineExceeded) {
			return n, fault.Input.Errorf("the mail broke off before its end")
		}
	}
	return n, err
}

func (s *session) Data(mail io.Reader) error {
	if _, chunked := mail.(*io.PipeReader); chunked {
		mail = chunkReader{mail, s.conn.Conn()}
	}
	remark, err := s.sender.Submit(s.recipients, mail)
	if err == nil && remark != "" { // the library's only way to word a reply
		return &smtp.SMTPError{Code: 250, EnhancedCode: smtp.EnhancedCode{2, 0, 0}, Message: replyText("OK: queued; " + remark)}
	}
	return s.reply(err, 554, smtp.EnhancedCode{5, 6, 0})
}

func (s *session) Reset()        { s.recipients = nil }
func (s *session) Logout() error { return nil }

func replyText(text string) string { return mailtext.Truncate(mailtext.OneLine(text), maxReplyText) }
