package main

import (
	"runtime"
	"runtime/debug"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestTheMemoryLimitFollowsWhatIsInUse(t *testing.T) {
	t.Setenv("GOMEMLIMIT", "")
	before := debug.SetMemoryLimit(-1)
	t.Cleanup(func() { debug.SetMemoryLimit(before) })
	limitGarbage(t.Context())
	needed := make([]byte, 2*easyMemory) // never touched, so it takes no real memory
	fixture.Eventually(t, "a limit above what is in use", func() bool {
		runtime.GC()
		limit := debug.SetMemoryLimit(-1)
		return limit > 2*easyMemory && limit < 3*easyMemory
	})
	runtime.KeepAlive(needed)
	fixture.Eventually(t, "the usual limit", func() bool {
		runtime.GC()
		return debug.SetMemoryLimit(-1) == easyMemory
	})
}
