package lazy

import (
	"fmt"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestAPatternIsCompiledOnce(t *testing.T) {
	pattern := Regexp("a+")
	first := pattern()
	fixture.Equal(t, first.FindString("baab"), "aa")
	fixture.Equal(t, pattern(), first)
}

func TestABadPatternPanicsBeforeItsFirstUse(t *testing.T) {
	defer func() { fixture.Contains(t, fmt.Sprint(recover()), "missing closing )") }()
	Regexp("(")
}
