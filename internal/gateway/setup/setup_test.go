package setup_test

import (
	"fmt"
	"slices"
	"testing"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/setup"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func TestCheckNamesEachFaultOfTheSettings(t *testing.T) {
	f := fakenet.Open(t)
	fixture.Equal(t, len(setup.Check(f.Node, f.Networks())), 0)
	sound := f.Settings
	for want, change := range map[string]func(*gateway.Settings){
		"a name in ASCII":   func(s *gateway.Settings) { s.Host = "hér.test" },
		"must be HOST:PORT": func(s *gateway.Settings) { s.Listen = "nowhere" },
		"no other list's":   func(s *gateway.Settings) { s.Lists[1].Mailbox = "General" },
		"posters must be":   func(s *gateway.Settings) { s.Lists[1].Posters = "all" },
		"cannot link":       func(s *gateway.Settings) { s.Lists[1].Group = "unknown.group" },
		"typing slip":       func(s *gateway.Settings) { s.Lists[0].Group = "local.generall" },
	} {
		f.Settings, f.Settings.Lists = sound, slices.Clone(sound.Lists)
		change(&f.Settings)
		fixture.Contains(t, fmt.Sprint(setup.Check(f.Node, f.Networks())), want)
	}
}
