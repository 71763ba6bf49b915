package wire

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"echonntp/internal/test/fixture"
)

// recordedConn notes what reaches the network.
type recordedConn struct {
	net.Conn
	in       io.Reader
	writes   []string
	patience time.Duration
}

func (c *recordedConn) Read(p []byte) (int, error)     { return c.in.Read(p) }
func (*recordedConn) Close() error                     { return nil }
func (*recordedConn) SetWriteDeadline(time.Time) error { return nil }

func (c *recordedConn) Write(p []byte) (int, error) {
	c.writes = append(c.writes, string(p))
	return len(p), nil
}

func (c *recordedConn) SetReadDeadline(t time.Time) error {
	c.patience = time.Until(t).Round(time.Hour)
	return nil
}

func gathered(in io.Reader) (net.Conn, *recordedConn) {
	network := &recordedConn{in: in}
	return (&Gatherer{Idle: 9 * time.Hour, Stall: time.Hour, MaxBeforeLogin: 2}).Wrap(network), network
}

func readByte(conn net.Conn) error {
	_, err := conn.Read(make([]byte, 1))
	return err
}

func TestWritesWaitForAReadAFlushOrTheClose(t *testing.T) {
	for name, send := range map[string]func(net.Conn) error{"read": readByte, "flush": Flush, "close": net.Conn.Close} {
		conn, network := gathered(strings.NewReader("x"))
		fixture.Must(io.WriteString(conn, "a "))
		fixture.Must(io.WriteString(conn, name))
		fixture.Equal(t, len(network.writes), 0)
		fixture.OK(t, send(conn))
		fixture.Equal(t, strings.Join(network.writes, "|"), "a "+name)
	}
}

func TestAFullBufferIsSentAtOnce(t *testing.T) {
	conn, network := gathered(nil)
	fixture.Must(conn.Write(make([]byte, gatherSize-1)))
	fixture.Equal(t, len(network.writes), 0)
	fixture.Must(conn.Write([]byte{0}))
	fixture.Equal(t, len(network.writes), 1)
}

func TestALibrarysDeadlineBecomesIdleOrStall(t *testing.T) {
	for asked, want := range map[time.Duration]time.Duration{30 * time.Minute: 9 * time.Hour, 5 * time.Minute: time.Hour} {
		conn, network := gathered(strings.NewReader("x"))
		fixture.OK(t, conn.SetReadDeadline(time.Now().Add(asked)))
		fixture.OK(t, readByte(conn))
		fixture.Equal(t, network.patience, want)
	}
}

func TestNothingIsReadAfterAFailedRead(t *testing.T) {
	conn, _ := gathered(iotest.TimeoutReader(strings.NewReader("abc")))
	fixture.OK(t, readByte(conn))
	fixture.Equal(t, readByte(conn), iotest.ErrTimeout)
	fixture.Equal(t, readByte(conn), iotest.ErrTimeout)
}

func TestALoginLiftsTheLimitOnBytes(t *testing.T) {
	conn, _ := gathered(strings.NewReader("abcd"))
	for range 3 {
		fixture.OK(t, readByte(conn))
	}
	fixture.Equal(t, readByte(conn), errNoLogin)
	LoggedIn(tls.Server(&browserGuard{Conn: conn}, nil))
	fixture.OK(t, readByte(conn))
}

func TestOnlyABrowsersFirstBytesEndAConnection(t *testing.T) {
	for first, want := range map[string]error{"POST / HTTP/1.1": net.ErrClosed, "\x16\x03\x01": net.ErrClosed, "POST\r\n": nil, "a SELECT /x": nil} {
		guard := &browserGuard{Conn: &recordedConn{in: io.MultiReader(strings.NewReader(first), strings.NewReader("GET / is mail text"))}}
		_, err := io.ReadAll(guard)
		if !errors.Is(err, want) {
			t.Errorf("after %q the error is %v, not %v", first, err, want)
		}
	}
}
