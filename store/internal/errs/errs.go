// Package errs holds the errors that the packages of the store share, and words the store's failures.
package errs

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// These errors are exported again, and described, by package store.
var (
	ErrNotFound     = errors.New("no such message or folder")
	ErrExists       = errors.New("the name is taken")
	ErrDuplicate    = errors.New("the group has had this message before")
	ErrBadName      = errors.New("a folder's whole path must be 1 to 255 bytes, with each / counted as three")
	ErrNewerFormat  = fault.Config.Errorf("the store was written by a newer echonntp; upgrade this one")
	ErrIndexDamaged = errors.New("state.db is damaged; run \"echonntp reindex\" to rebuild it from the Maildirs")
)

// ErrBusy reports that another process kept the store from its work for too long.
var ErrBusy = errors.New("the store is busy with another process; try again later")

// NewerFormat returns ErrNewerFormat for a file, with the file's format.
func NewerFormat(file string, format int) error {
	return fmt.Errorf("%w (%s has format %d)", ErrNewerFormat, file, format)
}

// actionError says what the store was doing when it failed.
type actionError struct {
	action string
	cause  error
}

func (e *actionError) Error() string { return "cannot " + e.action + ": " + e.cause.Error() }

func (e *actionError) Unwrap() error { return e.cause }

// Cannot makes err read "cannot ACTION NAME: ...", where name may be empty. Three kinds of error are returned unchanged: nil, an
// answer such as ErrNotFound, and an error that already names an action. Cannot takes no format string, so that a call with nil
// allocates nothing.
func Cannot(err error, action, name string) error {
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

// Wrap is Cannot for a defer statement.
func Wrap(err *error, action, name string) { *err = Cannot(*err, action, name) }

// IgnoreMissing returns nil if err says that a file does not exist.
func IgnoreMissing(err error) error {
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	return err
}

// IgnoreFullDisk returns nil if err says that the disk is full. It is for a write that only tidies up, and will be tried again.
func IgnoreFullDisk(err error) error {
	if disk.IsFull(err) {
		return nil
	}
	return err
}

// IgnoreNotFound returns nil if err is ErrNotFound.
func IgnoreNotFound(err error) error {
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}
