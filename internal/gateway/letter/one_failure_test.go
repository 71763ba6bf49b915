package letter_test

import (
	"io"
	"testing"

	"echonntp/internal/gateway/letter"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func TestOneRecipientsFailureIsNotAnothersAtTheSameHost(t *testing.T) {
	for _, failure := range []error{io.EOF, letter.Permanent(io.EOF), letter.HostDown{Host: "redirected.test", Cause: io.EOF}} {
		f := fakenet.Open(t)
		f.Failures["a@a.test"], f.Failures["c@a.test"] = failure, failure
		fixture.OK(t, send(f, "owner", "hi", "bcc a@a.test", "bcc b@a.test", "bcc c@a.test"))
		fixture.Equal(t, f.Flush(), "b@a.test: hi")
		fixture.Equal(t, f.Tries(), 3)
	}
}
