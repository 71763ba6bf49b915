package rig

import (
	"bufio"
	"crypto/rand"
	"net"
	"os"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"echonntp/internal/test/fixture"
)

// LAN is two network namespaces of the test's own, joined by a cable.
type LAN struct {
	t              testing.TB
	server, client string
}

// LANServer is the address of the server's namespace. It is reachable only from the client's.
const LANServer = "192.0.2.1"

// NewLAN makes the namespaces, and removes them when the test ends.
func NewLAN(t testing.TB) *LAN {
	t.Helper()
	Need(t, "iproute2", "ip")
	name := "echonntp-" + rand.Text()[:8]
	lan := &LAN{t, name + "-server", name + "-client"}
	for _, namespace := range []string{lan.server, lan.client} {
		if _, stderr, code := Try(t, Command(t, "ip", "netns", "add", namespace), ""); code != 0 {
			Unavailable(t, "making a network namespace needs root: "+stderr)
		}
		t.Cleanup(func() { Output(t, Command(t, "ip", "netns", "delete", namespace), "") })
	}
	Output(t, Command(t, "ip", "-n", lan.server, "-batch", "-"), "link set lo up\nlink add cable type veth peer name cable netns "+lan.client+
		"\naddress add "+LANServer+"/24 dev cable\nlink set cable up\n")
	Output(t, Command(t, "ip", "-n", lan.client, "-batch", "-"), "address add 192.0.2.2/24 dev cable\nlink set cable up\n")
	return lan
}

// Serve runs "serve --lan" in the server's namespace.
func (l *LAN) Serve(n *Node) *Server {
	return n.Start(Command(l.t, "ip", "netns", "exec", l.server, Binary(), "serve", "--lan", "--root", n.Root))
}

// Run runs a command in the server's namespace, where the command sees the server's addresses. It returns the standard output.
func (l *LAN) Run(n *Node, args ...string) string {
	return Output(l.t, Command(l.t, append([]string{"ip", "netns", "exec", l.server, Binary(), "--root", n.Root}, args...)...), "")
}

// Dial connects to a port of the server from the client's namespace.
func (l *LAN) Dial(port string) *Client {
	l.t.Helper()
	namespace := fixture.Must(os.Open("/run/netns/" + l.client))
	defer namespace.Close()
	var conn net.Conn
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		err := unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET)
		if err == nil {
			conn, err = net.Dial("tcp", LANServer+":"+port)
		}
		done <- err
	}()
	fixture.OK(l.t, <-done)
	l.t.Cleanup(func() { _ = conn.Close() })
	return &Client{l.t, conn, bufio.NewReader(conn)}
}
