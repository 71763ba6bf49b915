// Package fault sorts errors by whose they are, which decides the exit code and
// whether a client may be shown the text.
package fault

import (
	"errors"
	"fmt"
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
