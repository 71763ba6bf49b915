package peer

import (
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

// talker is a connection from a machine that never stops sending.
type talker struct {
	net.Conn
	from     string
	isClosed bool
}

func (t *talker) Read(p []byte) (int, error) { return len(p), nil }
func (t *talker) RemoteAddr() net.Addr       { return &net.TCPAddr{IP: net.ParseIP(t.from)} }

func (t *talker) Close() error {
	t.isClosed = true
	return nil
}

// crowd is connections under one intake, in which each byte read holds a MiB.
type crowd struct {
	t       *testing.T
	intake  *Intake
	talkers []*talker
}

const mebibytes = intakeMemory >> 20

func newCrowd(t *testing.T) *crowd {
	return &crowd{t: t, intake: NewIntake(slog.New(slog.DiscardHandler), 1<<20)}
}

func (c *crowd) join(from string, bytes int64) *Conn {
	c.talkers = append(c.talkers, &talker{from: from})
	conn := c.intake.Count(c.t.Context(), c.talkers[len(c.talkers)-1])
	c.read(conn, bytes)
	return conn
}

func (c *crowd) read(conn *Conn, bytes int64) { fixture.Must(io.CopyN(io.Discard, conn, bytes)) }

// expect takes an x for each closed connection, and a dot for each open connection.
func (c *crowd) expect(want string) {
	c.t.Helper()
	var got strings.Builder
	for _, talker := range c.talkers {
		got.WriteString(map[bool]string{true: "x", false: "."}[talker.isClosed])
	}
	fixture.Equal(c.t, got.String(), want)
}

func TestTheMachineThatHoldsTheMostLosesAConnection(t *testing.T) {
	c := newCrowd(t)
	c.join("192.0.2.1", mebibytes/3)
	c.join("2001:db8::1", 1)
	stalled := c.join("2001:db8::2", mebibytes/3)
	c.join("2001:db8::3", mebibytes/3-1)
	c.expect("....")
	c.join("192.0.2.2", 1)
	c.expect("..x..")
	fixture.Fails(t, stalled.Context().Err(), "canceled")
}

func TestWhatIsStreamedOrLetGoDoesNotCount(t *testing.T) {
	c := newCrowd(t)
	fixture.OK(t, c.join("192.0.2.1", mebibytes).Close())
	conn := c.join("192.0.2.2", mebibytes)
	conn.Settle(1)
	c.read(conn, 10*mebibytes)
	conn.Restart()
	c.read(conn, mebibytes)
	conn.Discount(intakeMemory, intakeMemory/2)
	c.read(conn, 10*mebibytes)
	conn.Hold(intakeMemory / 2)
	c.expect("x.")
	conn.Hold(1)
	c.expect("xx")
}
