package wire

import (
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

// caller is a connection that only has an address.
type caller struct {
	net.Conn
	address  net.Addr
	isClosed bool
}

func (c *caller) RemoteAddr() net.Addr { return c.address }

func (c *caller) Close() error {
	c.isClosed = true
	return nil
}

// door is a limiter with the connections that it has admitted.
type door struct {
	*Limiter
	log     strings.Builder
	callers []*caller
}

func newDoor(total, perAddress int) *door {
	d := new(door)
	d.Limiter = &Limiter{Total: total, PerAddress: perAddress, Log: slog.New(slog.NewTextHandler(&d.log, nil))}
	return d
}

// call returns nil if the connection is refused.
func (d *door) call(host string, audience Audience) *caller {
	c := &caller{address: AddressOf(net.JoinHostPort(host, fmt.Sprint(1+len(d.callers))))}
	if d.admit(c, audience) == nil {
		return nil
	}
	d.callers = append(d.callers, c)
	return c
}

func (d *door) stillOpen() (count int) {
	for _, c := range d.callers {
		if !c.isClosed {
			count++
		}
	}
	return count
}

func TestStrangersGetAShareAndTheLogSaysSoOnce(t *testing.T) {
	for audience, host := range map[Audience]string{Anyone: "127.0.0.1", Members: "192.0.2.1"} {
		d := newDoor(20, 100)
		for range 100 {
			d.call(host, audience)
		}
		fixture.Equal(t, d.stillOpen(), 5)
		fixture.Equal(t, strings.Count(d.log.String(), "their share"), 1)
	}
}

func TestAMemberGetsInPastACrowdAndStays(t *testing.T) {
	d := newDoor(20, 100)
	for range 50 {
		d.call("127.0.0.1", Anyone)
	}
	member := d.call("127.0.0.1", Anyone)
	d.LoggedIn(member.address)
	for range 50 {
		d.call("127.0.0.1", Anyone)
	}
	fixture.Equal(t, member.isClosed, false)
}

func TestTheBusiestMachineGivesWay(t *testing.T) {
	d := newDoor(20, 100)
	quiet := d.call("192.0.2.1", Anyone)
	for i := range 50 {
		d.call(fmt.Sprintf("2001:db8::%x", i), Anyone)
	}
	fixture.Equal(t, quiet.isClosed, false)
}

func TestASlash64IsOneMachine(t *testing.T) {
	d := newDoor(100, 2)
	d.call("2001:db8::1", Members)
	d.call("2001:db8::2", Members)
	fixture.Equal(t, d.call("2001:db8::3", Members), nil)
	fixture.Equal(t, d.call("2001:db8:0:1::3", Members) != nil, true)
}

func TestMembersFillTheTotalAtTheCostOfStrangers(t *testing.T) {
	d := newDoor(4, 100)
	stranger := d.call("127.0.0.1", Anyone)
	for range 4 {
		d.call("127.0.0.1", Members)
	}
	fixture.Equal(t, stranger.isClosed, true)
	fixture.Equal(t, d.stillOpen(), 4)
	fixture.Equal(t, d.call("127.0.0.1", Members), nil)
}

func TestAPlaceIsFreedOnce(t *testing.T) {
	d := newDoor(1, 1)
	p := d.admit(&caller{address: AddressOf("192.0.2.1:1")}, Members)
	d.leave(p)
	d.leave(p)
	fixture.Equal(t, d.call("127.0.0.1", Members) != nil, true)
	fixture.Equal(t, d.call("127.0.0.1", Members), nil)
}
