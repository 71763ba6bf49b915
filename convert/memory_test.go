package convert

import (
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strings"
	"testing"
	"time"

	"echonntp/envelope"
	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

const (
	largestMessage = 16 << 20 // the default of limits.message
	maxLiveMemory  = 120 << 20
)

func liveMemory() int {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return int(sample[0].Value.Uint64())
}

// checkMemory fails if work holds too much at once, as far as frequent collections show.
func checkMemory(t *testing.T, name string, work func()) {
	defer debug.SetGCPercent(debug.SetGCPercent(10))
	runtime.GC()
	before, peak := liveMemory(), 0
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	for running := true; running; {
		select {
		case <-done:
			running = false
		case <-time.After(time.Millisecond):
		}
		peak = max(peak, liveMemory()-before)
	}
	t.Logf("%3d MiB: %.110s", peak>>20, name)
	if peak > maxLiveMemory {
		t.Errorf("%.110s: %d MiB were live", name, peak>>20)
	}
}

func largestLimits(t *testing.T) envelope.Limits {
	if os.Getenv("ECHONNTP_LONG") == "" {
		t.Skip("set ECHONNTP_LONG=1 to convert the largest messages")
	}
	return envelope.Limits{Envelope: 2 * largestMessage, Message: largestMessage, Files: 1000}
}

func tempFile(t *testing.T) *os.File {
	file := fixture.Must(os.CreateTemp(t.TempDir(), ""))
	t.Cleanup(func() { fixture.OK(t, file.Close()) })
	return file
}

func TestMemoryOfTheLargestMessages(t *testing.T) {
	limits := largestLimits(t)
	for _, shape := range []cost.Shape{
		cost.Between(" \n", cost.Runs("\n"), ""), cost.Runs("a \r\n"), cost.Runs("\x01"), cost.Runs(">", "a "),
		cost.Between("", cost.Runs(" "), "\n"), cost.Between(strings.Repeat(">", 20), cost.Runs("a "), ""),
	} {
		packed, mail := sectionOf(envelopeOf(shape.Make(largestMessage-1000))), tempFile(t)
		checkMemory(t, "rendering "+shape.Name, func() {
			fixture.OK(t, Render(mail, fixture.Must(envelope.Read(packed, limits)), packed, Delivery{}))
		})
		checkMemory(t, "restoring "+shape.Name, func() {
			fixture.OK(t, fixture.Must(Restore(mail, fixture.Must(mail.Stat()).Size())).WriteEnvelope(io.Discard))
		})
	}
}

func TestMemoryOfTheLargestPosts(t *testing.T) {
	const html = "Content-Type: text/html\n\n"
	limits := largestLimits(t)
	for _, shape := range []cost.Shape{
		cost.Between("\nbegin ", cost.Runs("\n"), ""),
		cost.Between("\n", cost.Runs("\xe9"), ""),
		cost.Between("Content-Type: text/plain; format=flowed\n\n```", cost.Runs("\n"), ""),
		cost.Between(html+"<blockquote><blockquote><pre>", cost.Runs("\n"), ""),
		cost.Between(html+"<a href=x>", cost.Runs("a "), ""),
		cost.Between(html+"<a ", cost.Runs("{n} "), ">"),
	} {
		mail, spool := sectionOf(shape.Make(largestMessage-1000)), tempFile(t)
		checkMemory(t, shape.Name, func() {
			if post, err := ParsePost(mail, PostOptions{Spool: spool, Limits: limits}); err == nil {
				_, _, _ = compose(post) // a refusal takes memory too
			}
		})
	}
}
