package letter

import (
	"errors"

	"echonntp/internal/node/queue"
)

// finalError is an error of Send that trying again will not mend.
type finalError struct {
	error
	isAboutLetter bool
}

func (e finalError) Unwrap() error { return e.error }

// Permanent tells the outbox that the recipient will never take a letter, as when there is no such mailbox.
// A private letter then comes back, and a subscriber is taken off the list.
func Permanent(err error) error { return finalError{queue.Permanent(err), false} }

// Refused tells the outbox that the recipient will never take this letter, but may take others.
// A private letter then comes back. A post is tried in its cut form, and then skipped.
func Refused(err error) error { return finalError{queue.Permanent(err), true} }

func isGone(err error) bool {
	var final finalError
	return errors.As(err, &final) && !final.isAboutLetter
}

func isRefused(err error) bool {
	var final finalError
	return errors.As(err, &final) && final.isAboutLetter
}

// HostDown is an error of Send that would be the same for every letter to a host.
type HostDown struct {
	Host  string
	Cause error
}

func (h HostDown) Error() string { return h.Cause.Error() }
func (h HostDown) Unwrap() error { return h.Cause }

// Failure says why the outbox has stopped trying a list's letter.
type Failure struct {
	Cause       string
	IsGone      bool // Send's error was Permanent
	IsExhausted bool // the letter was tried for two weeks
}
