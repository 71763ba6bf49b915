package nntpd

import (
	"crypto/tls"
	"errors"
	"strings"
	"time"

	"echonntp/internal/sys/wire"
)

func (s *session) encrypted() bool {
	_, ok := s.conn.(*tls.Conn)
	return ok
}

func (s *session) mayTakePassword() bool { return s.encrypted() || wire.IsLoopback(s.conn) }

func (s *session) checkAccess() error {
	switch {
	case s.user != "":
		if err := s.stillValid(); err != nil {
			s.closing = true
			return fail(codeClosing, "%v", err)
		}
		return nil
	case wire.IsLoopback(s.conn) && !s.RequireLogin:
		return nil
	case !s.mayTakePassword():
		return errNeedsTLS()
	}
	// Not 502, after which Thunderbird does not ask for a password.
	return fail(codeLoginNeeded, "Log in first")
}

func errNeedsTLS() error {
	return fail(codeTLSNeeded, "Encryption is required; use STARTTLS or the TLS port, then log in") // RFC 3977 section 3.2.1
}

func (s *session) securityCapabilities() []string {
	var capabilities []string
	if s.user != "" {
		return nil
	}
	if s.TLS != nil && !s.encrypted() { // RFC 4642 section 2.1
		capabilities = append(capabilities, "STARTTLS")
	}
	if s.mayTakePassword() {
		return append(capabilities, "AUTHINFO USER")
	}
	return append(capabilities, "AUTHINFO") // RFC 4643 section 2.1: none is usable yet
}

func (s *session) authinfo(args []string) error {
	kind := strings.ToUpper(args[0])
	switch {
	case s.user != "":
		return fail(codeUnavailable, "Already logged in") // RFC 4643 section 2.2
	case kind == "SASL": // RFC 4643 section 2.4
		return fail(codeUnsupported, "No SASL mechanism is offered; use AUTHINFO USER")
	case kind != "USER" && kind != "PASS":
		return fail(codeSyntax, "Usage: AUTHINFO USER name|PASS password")
	case !s.mayTakePassword():
		return errNeedsTLS()
	case kind == "USER":
		s.offeredUser = args[1]
		s.reply(codeSendPassword, "Send the password")
		return nil
	case s.offeredUser == "":
		return fail(codeOutOfSequence, "Send AUTHINFO USER first") // RFC 4643 section 2.3.2
	}
	user, stillValid, err := s.Backend.Login(s.offeredUser, s.textAfter(2), s.conn.RemoteAddr())
	s.offeredUser = ""
	var refusal Refusal
	if errors.As(err, &refusal) {
		return fail(codeLoginFailed, "%s", refusal) // RFC 4643 section 2.3.2
	}
	if err != nil {
		return err
	}
	s.user, s.stillValid = user, stillValid
	s.reply(codeLoggedIn, "Logged in")
	return nil
}

func (s *session) startTLS([]string) error {
	if s.encrypted() || s.user != "" { // RFC 4642 section 2.2.2
		return fail(codeUnavailable, "STARTTLS must come once, before the login")
	}
	if s.TLS == nil {
		return fail(codeNoTLS, `TLS is not set up; run "echonntp serve --lan"`)
	}
	s.reply(codeStartTLS, "Begin TLS")
	s.flush()
	secure := tls.Server(s.conn, s.TLS)
	_ = secure.SetDeadline(time.Now().Add(s.StallTimeout))
	if err := secure.Handshake(); err != nil {
		s.closing, s.broken = true, true
		return Refusal(err.Error())
	}
	// RFC 4642 section 2.2.2: nothing from before counts, least of all text sent ahead.
	s.conn, s.group, s.current, s.offeredUser = secure, "", 0, ""
	s.in.Reset(secure)
	return nil
}
