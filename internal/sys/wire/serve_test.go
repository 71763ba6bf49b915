package wire

import (
	"context"
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestServeOutlivesACrashAndWaitsForItsHandlers(t *testing.T) {
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var log strings.Builder
	events := make(chan string, 3)
	go func() {
		_ = Serve(ctx, listener, slog.New(slog.NewTextHandler(&log, nil)), func(conn net.Conn) {
			if readByte(conn) != nil {
				panic("no byte")
			}
			events <- "handling"
			_ = readByte(conn) // until Serve closes the connection
			events <- "handled"
		})
		events <- "served"
	}()
	dial := func() *net.TCPConn {
		conn := fixture.Must(net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr)))
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
	crashing := dial()
	fixture.OK(t, crashing.CloseWrite())
	fixture.Equal(t, readByte(crashing), io.EOF)
	fixture.Must(dial().Write([]byte{0}))
	fixture.Equal(t, <-events, "handling")
	stop()
	fixture.Equal(t, <-events, "handled")
	fixture.Equal(t, <-events, "served")
	fixture.Contains(t, log.String(), "a connection crashed", "no byte")
}

func TestWhichAddressesAreThisMachine(t *testing.T) {
	for remote, want := range map[string]bool{"127.0.0.1:1": true, "[::1]:1": true, "[::ffff:127.0.0.1]:1": true, "192.0.2.1:1": false, "": false} {
		if got := Host(AddressOf(remote)).IsLoopback(); got != want {
			t.Errorf("%q is loopback: %v", remote, got)
		}
	}
}
