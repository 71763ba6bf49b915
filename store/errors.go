package store

import (
	"errors"
	"strings"
)

// actionError says what the store was doing when it failed.
type actionError struct {
	action string
	cause  error
}

func (e *actionError) Error() string { return "cannot " + e.action + ": " + e.cause.Error() }

func (e *actionError) Unwrap() error { return e.cause }

// cannot makes err read "cannot ACTION NAME: ...", where name may be empty. It leaves alone nil, the
// sentinels that are answers rather than failures, and an error that already says what was being done.
// It takes no format, so that a call that succeeds allocates nothing.
func cannot(err error, action, name string) error {
	if err == nil {
		return nil
	}
	for _, sentinel := range []error{ErrNotFound, ErrExists, ErrDuplicate, ErrBadName} {
		if errors.Is(err, sentinel) {
			return err
		}
	}
	var described *actionError
	if errors.As(err, &described) {
		return err
	}
	return &actionError{strings.TrimSuffix(action+" "+name, " "), err}
}

// wrap is cannot for a defer statement.
func wrap(err *error, action, name string) { *err = cannot(*err, action, name) }
