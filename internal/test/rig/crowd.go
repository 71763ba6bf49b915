package rig

import (
	"fmt"
	"net"
	"regexp"
	"strconv"
	"sync"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

// memoryBound is what no message within the limits, and no crowd of strangers, may take serve past.
const memoryBound = 300 << 20

// NeedMemoryTest skips a test that loads a server to measure its memory, unless the long mode is on.
func NeedMemoryTest(t testing.TB) {
	if !Long() || Race() {
		t.Skip("it loads a server with hundreds of MiB; set ECHONNTP_LONG=1, without -race")
	}
}

// CheckMemory fails the test if the server's peak has passed 300 MiB.
func CheckMemory(t testing.TB, server *Server) {
	t.Helper()
	status := ReadFile(fmt.Sprintf("/proc/%d/status", server.Process.Pid))
	match := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(status)
	if match == nil {
		t.Skip("this system does not give a process's peak memory")
	}
	peak := fixture.Must(strconv.Atoi(match[1])) << 10
	t.Logf("the peak was %d MiB", peak>>20)
	if peak > memoryBound {
		t.Errorf("serve took more than %d MiB", memoryBound>>20)
	}
}

// Crowd makes so many connections, gives each to talk, and leaves them open until the test ends.
// The server may hang up on any of them.
func Crowd(t testing.TB, address string, count int, talk func(net.Conn)) {
	var talking sync.WaitGroup
	for range count {
		conn := fixture.Must(net.Dial("tcp", address))
		t.Cleanup(func() { _ = conn.Close() })
		fixture.OK(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
		talking.Go(func() { talk(conn) })
	}
	talking.Wait()
}
