package fault

import (
	"errors"
	"fmt"
	"io"
	"testing"

	"echonntp/internal/test/fixture"
)

type badInputError struct{ error }

func (badInputError) BadInput() {}

func TestAKindSurvivesWrapping(t *testing.T) {
	for kind, exitCode := range map[Kind]int{Usage: 64, Input: 65, Temporary: 75, Config: 78} {
		err := fmt.Errorf("outer: %w", kind.Errorf("inner: %w", io.EOF))
		fixture.Equal(t, int(KindOf(err)), exitCode)
		fixture.Equal(t, IsInput(err), kind == Input)
		fixture.Equal(t, errors.Is(err, io.EOF), true)
	}
}

func TestAnUnknownErrorIsTemporary(t *testing.T) {
	fixture.Equal(t, KindOf(io.EOF), Temporary)
	fixture.Equal(t, IsInput(nil), false)
}

func TestTheOutermostKindCounts(t *testing.T) {
	fixture.Equal(t, KindOf(badInputError{io.EOF}), Input)
	fixture.Equal(t, KindOf(Config.Errorf("%w", badInputError{io.EOF})), Config)
	fixture.Equal(t, KindOf(Temporary.Errorf("%w", Input.Errorf("x"))), Temporary)
}
