package errs

import (
	"errors"
	"io"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestCannotNamesOnlyTheInnermostActionOfAFailure(t *testing.T) {
	err := Cannot(Cannot(io.EOF, "read", "x"), "open", "")
	fixture.Equal(t, err.Error(), "cannot read x: EOF")
	fixture.Equal(t, errors.Is(err, io.EOF), true)
	for _, answer := range []error{nil, ErrNotFound, ErrExists, ErrDuplicate, ErrBadName} {
		fixture.Equal(t, Cannot(answer, "read", "x"), answer)
	}
}
