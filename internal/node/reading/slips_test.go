package reading

import (
	"fmt"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestTypingSlips(t *testing.T) {
	for pair, want := range map[string]bool{
		"local.genral local.general": true, "local.genearl local.general": true, "local.generall local.general": true,
		"local.general local.general": false, "local.news1 local.news2": false, "local.a local.b": false, "local.open local.general": false,
	} {
		name, other, _ := strings.Cut(pair, " ")
		fixture.Equal(t, fmt.Sprint(pair, IsSlipOf(name, other)), fmt.Sprint(pair, want))
	}
}
