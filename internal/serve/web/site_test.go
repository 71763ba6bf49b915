package web

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/sys/fault"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// site is a forum within the test's process. Its owner is ann, and every account has the password "secret".
type site struct {
	*Forum
	t   testing.TB
	log *rig.Buffer
	// braked is the address that the last login was counted against.
	braked string
}

func newSite(t testing.TB) *site {
	s := &site{t: t, log: new(rig.Buffer)}
	n := fixture.Must(node.Open(t.TempDir(), node.Options{Log: slog.New(slog.NewTextHandler(s.log, nil))}))
	t.Cleanup(func() { fixture.OK(t, n.Close()) })
	s.Forum = New(Options{Node: n, Login: func(user, password string, from net.Addr) (*account.Login, error) {
		s.braked, _, _ = net.SplitHostPort(from.String())
		known, err := n.Accounts.Get(user)
		if err != nil || password != "secret" {
			return nil, fault.Input.Errorf("wrong name or password")
		}
		return n.Accounts.Admit(known), nil
	}})
	s.addAccount(account.Account{Name: "ann", FullName: "Ann Example"})
	return s
}

func (s *site) addAccount(a account.Account) {
	a.Hash = "first"
	fixture.Must(s.Node.Accounts.Add(a))
}

func (s *site) configure(text string) { (&rig.Node{T: s.t, Root: s.Node.Root}).Configure(text) }

// receive stores a message, and returns its msgid.
func (s *site) receive(message string, attachments ...string) string {
	fixture.Must(s.Node.Receive(strings.NewReader(fixture.Envelope(message, attachments...)), node.Arrival{Area: "local"}))
	return fixture.MsgID(message)
}

// localRequest is a browser's request from this machine.
func localRequest(path string) *http.Request {
	request := httptest.NewRequest(http.MethodGet, "http://localhost"+path, nil)
	request.RemoteAddr = "127.0.0.1:40000"
	return request
}

func (s *site) answer(request *http.Request) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	s.ServeHTTP(answer, request)
	return answer
}

// read returns a page that must be there.
func (s *site) read(path string) string {
	s.t.Helper()
	answer := s.answer(localRequest(path))
	if answer.Code != http.StatusOK {
		s.t.Fatalf("%s: status %d\n%.2000s", path, answer.Code, answer.Body)
	}
	return answer.Body.String()
}

// listen serves the site on loopback until the test ends, and returns the address.
func (s *site) listen() string {
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- s.Serve(ctx, listener, false) }()
	s.t.Cleanup(func() {
		stop()
		fixture.OK(s.t, <-stopped)
	})
	return listener.Addr().String()
}
