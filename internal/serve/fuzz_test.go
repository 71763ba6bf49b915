package serve

import (
	"context"
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// running is a node that is served within the test's process.
type running struct {
	*node.Node
	addresses map[string]string
	log       *rig.Buffer
}

// start starts a node with the owner ann. At the end no goroutine may be left, and no error logged.
func start(t testing.TB) running {
	return startWith(t, config.Listen{NNTP: "0", IMAP: "0", SMTP: "0"}, func(listener net.Listener) net.Listener { return listener })
}

// startWith is start with other settings, and with a wrapper around each listener.
func startWith(t testing.TB, listen config.Listen, wrap func(net.Listener) net.Listener) running {
	before := goleak.IgnoreCurrent()
	r := running{addresses: map[string]string{}, log: new(rig.Buffer)}
	log := slog.New(slog.NewTextHandler(r.log, &slog.HandlerOptions{Level: slog.LevelError}))
	r.Node = fixture.Must(node.Open(t.TempDir(), node.Options{Log: log}))
	addAccount(r, "ann", account.Account{})
	fixture.OK(t, admin.Setup{Node: r.Node}.Welcome())
	s := fixture.Must(Listen(r.Node, listen, nil))
	for i, endpoint := range s.Endpoints {
		r.addresses[strings.ToUpper(endpoint.Name())] = endpoint.Address().String()
		s.Endpoints[i].listener = wrap(endpoint.listener)
	}
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- s.Run(ctx, func() {}) }()
	t.Cleanup(func() {
		stop()
		fixture.OK(t, <-stopped)
		s.Close()
		fixture.OK(t, r.Close())
		fixture.Equal(t, r.log.String(), "")
		if _, fuzzing := t.(*testing.F); !fuzzing { // the fuzzer has goroutines of its own
			goleak.VerifyNone(t, before)
		}
	})
	return r
}

func FuzzIMAPCommands(f *testing.F) {
	for _, seed := range []string{
		"a FETCH 1:* (FLAGS ENVELOPE BODYSTRUCTURE BODY[1.MIME]<1.2> BINARY[2] BODY[HEADER.FIELDS.NOT (To)] RFC822.TEXT)",
		"a UID SEARCH RETURN (SAVE MIN) OR NOT TEXT x (HEADER a b SENTON 1-Jan-2020 2:*)\na UID COPY $ Trash\na STORE * +FLAGS (k)",
		"a CREATE a/b\na APPEND a/b (\\Seen) {3+}\nx\n\na RENAME a c\na SELECT c/b\na MOVE 1 INBOX\na DELETE c/b\na EXPUNGE",
		"a LIST (SUBSCRIBED RECURSIVEMATCH) \"\" (% l*) RETURN (STATUS (SIZE))\na LSUB x *\na SUBSCRIBE local\na ENABLE IMAP4rev2\na IDLE\nDONE",
	} {
		f.Add(seed)
	}
	r := start(f)
	fixture.Must(r.Receive(strings.NewReader(fixture.Envelope(fixture.Message("general", "é\n"), "a.txt", "text")), node.Arrival{}))
	f.Fuzz(func(t *testing.T, commands string) {
		client := rig.Dial(t, r.addresses[IMAP])
		go func() {
			_, _ = io.WriteString(client.Conn, strings.ReplaceAll("a LOGIN ann secret\na SELECT local/general\n"+commands+"\n", "\n", "\r\n"))
			_ = client.Conn.(*net.TCPConn).CloseWrite()
		}()
		for !strings.HasSuffix(client.Line(), "(closed)") {
			fixture.Equal(t, r.log.String(), "")
		}
		fixture.Equal(t, r.log.String(), "")
	})
}
