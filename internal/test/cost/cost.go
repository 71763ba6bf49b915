// Package cost tests that a stranger's bytes cost what they weigh. It makes inputs by repeating and
// nesting a format's tokens, at one size and at ten times that size, and compares the bytes that the
// code under test allocates and writes. With ECHONNTP_LONG set it tries more and larger inputs, and
// compares CPU time too.
//
// Allocation is counted for the whole process, so a test that calls Check must not be parallel.
package cost

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"
)

const (
	factor = 10
	// maxGrowth lies between linear growth, which is 10 times, and quadratic growth, which is 100 times.
	maxGrowth = 25
	// Smaller costs than these are noise.
	allocationNoise = 256 << 10
	outputNoise     = 16 << 10
	cpuNoise        = 100 * time.Millisecond
)

// Format is some code that reads strangers' bytes, and how to make inputs for it.
type Format struct {
	// Tokens are the pieces that mean something in the format. They may contain Counter and Previous.
	Tokens []string
	// Shapes are tried besides the shapes made of Tokens.
	Shapes []Shape
	// Prepare does what is not to be measured, such as packing the input. It returns the work to measure,
	// which writes to out whatever the product would store or send.
	Prepare func(input string) (work func(out io.Writer))
	// MaxAllocated and MaxWritten bound the bytes for each byte of input. They default to 200 and 10.
	MaxAllocated, MaxWritten int
}

// Reading returns a Prepare for work that needs no preparation.
func Reading(read func(input string, out io.Writer)) func(string) func(io.Writer) {
	return func(input string) func(io.Writer) { return func(out io.Writer) { read(input, out) } }
}

// bill is what one input cost.
type bill struct {
	input, allocated, written int
	cpu                       time.Duration
}

// Write counts output.
func (b *bill) Write(p []byte) (int, error) {
	b.written += len(p)
	return len(p), nil
}

// Check fails the test for each shape of input whose cost is out of line with its size.
func Check(t testing.TB, format Format) {
	t.Helper()
	if build, _ := debug.ReadBuildInfo(); slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector empties pools at random, so allocation says nothing")
	}
	isLong := os.Getenv("ECHONNTP_LONG") != ""
	size, combinations := 3_000, 30
	if isLong {
		size, combinations = 30_000, 300
	}
	seed, _ := strconv.ParseUint(os.Getenv("ECHONNTP_SEED"), 10, 64) // 0 if it is not set
	var slowest bill
	var slowestShape string
	for _, shape := range slices.Concat(format.Shapes, shapesOf(format.Tokens, combinations, seed)) {
		small, large := format.measure(shape, size), format.measure(shape, size*factor)
		// A collection empties the pools, which can make one run allocate more, but seldom three.
		for try := 1; try < 3 && format.excess(small, large) != ""; try++ {
			large.allocated = min(large.allocated, format.measure(shape, size*factor).allocated)
		}
		if excess := format.excess(small, large); excess != "" {
			t.Errorf("%s: %s", shape.Name, excess)
		}
		// A collection or a busy machine can slow one run, but seldom three.
		for try := 1; isLong && try < 3 && large.cpu > maxGrowth*small.cpu+cpuNoise; try++ {
			large.cpu = min(large.cpu, format.measure(shape, size*factor).cpu)
		}
		if isLong && large.cpu > maxGrowth*small.cpu+cpuNoise {
			t.Errorf("%s: CPU time grew from %v to %v for %d times the input", shape.Name, small.cpu, large.cpu, factor)
		}
		if large.cpu >= slowest.cpu {
			slowest, slowestShape = large, shape.Name
		}
	}
	if isLong {
		t.Logf("the most CPU time was %v, for %d bytes: %s", slowest.cpu, slowest.input, slowestShape)
	}
}

func (f Format) measure(shape Shape, size int) bill {
	input := shape.Make(size)
	work := f.Prepare(input)
	b := bill{input: len(input)}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	start := cpuTime()
	work(&b)
	b.cpu = cpuTime() - start
	runtime.ReadMemStats(&after)
	b.allocated = int(after.TotalAlloc - before.TotalAlloc)
	return b
}

// excess says how the larger input's cost is out of line, or returns "".
func (f Format) excess(small, large bill) string {
	switch {
	case large.allocated > maxGrowth*small.allocated+allocationNoise:
		return fmt.Sprintf("allocation grew from %d to %d bytes for %d times the input", small.allocated, large.allocated, factor)
	case large.written > maxGrowth*small.written+outputNoise:
		return fmt.Sprintf("output grew from %d to %d bytes for %d times the input", small.written, large.written, factor)
	case large.allocated-small.allocated > cmp.Or(f.MaxAllocated, 200)*large.input+allocationNoise:
		return fmt.Sprintf("%d bytes of input allocated %d bytes", large.input, large.allocated)
	case large.written > cmp.Or(f.MaxWritten, 10)*large.input+outputNoise:
		return fmt.Sprintf("%d bytes of input wrote %d bytes", large.input, large.written)
	}
	return ""
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only for a wrong argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
