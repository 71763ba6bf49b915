// Package fault sorts errors by whose they are, which decides the exit code and
// whether a client may be shown the text.
package fault

import (
	"errors"
	"fmt"
	"strings"
)

// Kind is a class of errors. Its value is the exit code, from sysexits.h.
type Kind int

// The kinds.
const (
	Usage     Kind = 64 // the command line is wrong
	Input     Kind = 65 // the message or name is wrong, and will be next time too
	Temporary Kind = 75 // try again later
	Config    Kind = 78 // the set-up must be mended
)

type kindError struct {
	error
	kind Kind
}

func (e kindError) Unwrap() error { return e.error }

// Errorf returns an error of this kind.
func (k Kind) Errorf(format string, args ...any) error {
	return kindError{fmt.Errorf(format, args...), k}
}

// KindOf classifies an error. In doubt it is Temporary, so that the sender keeps the message.
func KindOf(err error) Kind {
	var known kindError
	var input interface{ BadInput() } // for packages that import only the standard library
	switch {
	case errors.As(err, &known):
		return known.kind
	case errors.As(err, &input):
		return Input
	}
	return Temporary
}

// IsInput reports whether err is a refusal of what the user gave.
func IsInput(err error) bool { return err != nil && KindOf(err) == Input }

// advisedError is an error with a cure that needs a shell on the node.
type advisedError struct {
	cause  error
	advice string
}

func (e advisedError) Error() string { return e.cause.Error() + "; " + e.advice }
func (e advisedError) Unwrap() error { return e.cause }

// WithShellAdvice adds a cure to an error's text that only someone with a shell on the node can follow.
func WithShellAdvice(err error, advice string) error { return advisedError{err, advice} }

// ForClient returns an error's text for someone who has no shell on the node.
func ForClient(err error) string {
	var advised advisedError
	if errors.As(err, &advised) {
		return strings.Replace(err.Error(), "; "+advised.advice, "", 1)
	}
	return err.Error()
}
