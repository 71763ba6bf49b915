package rig

import (
	"fmt"
	"net"
	"regexp"
	"runtime"
	"strconv"
	"sync"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

// MemoryBound is what no message within the limits, and no crowd of strangers, may take serve past.
const MemoryBound = 300 << 20

// NeedMemoryTest skips a test that loads a server to measure its memory, unless the long mode is on.
func NeedMemoryTest(t testing.TB) {
	if runtime.GOOS != "linux" {
		t.Skip("it reads the server's peak memory from Linux's /proc")
	}
	if !Long() || Race() {
		t.Skip("it loads a server with hundreds of MiB; set ECHONNTP_LONG=1, without -race")
	}
}

// CheckMemory fails the test if the server's peak has passed MemoryBound.
func CheckMemory(t testing.TB, server *Server) {
	t.Helper()
	CheckPeak(t, "serve", server.ProcStatus(), MemoryBound)
}

// ProcStatus returns the text of the server's /proc/PID/status.
func (s *Server) ProcStatus() string { return ReadFile(fmt.Sprintf("/proc/%d/status", s.Process.Pid)) }

// CheckPeak fails the test if the text of a /proc/PID/status shows a peak of memory past the limit.
func CheckPeak(t testing.TB, what, status string, limit int) {
	t.Helper()
	match := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(status)
	if match == nil {
		t.Fatalf("%s: no peak of memory in %q", what, status)
	}
	peak := fixture.Must(strconv.Atoi(match[1])) << 10
	t.Logf("%s: %d MiB at most", what, peak>>20)
	if peak > limit && !Race() { // the race detector multiplies memory
		t.Errorf("%s took more than %d MiB", what, limit>>20)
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
