package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v3"

	"echonntp/internal/sys/fault"
	"echonntp/internal/test/fixture"
)

// commandLines returns a command line for each command, with as many arguments as the command's usage names.
func commandLines(parent *cli.Command, prefix string) map[string][]string {
	lines := map[string][]string{}
	for _, cmd := range parent.VisibleCommands() {
		name := strings.TrimSpace(prefix + " " + cmd.Name)
		for sub, line := range commandLines(cmd, name) {
			lines[sub] = line
		}
		if len(cmd.Commands) > 0 {
			continue
		}
		lines[name] = strings.Fields(name)
		operands, _, _ := strings.Cut(cmd.ArgsUsage, "<")
		operands, _, _ = strings.Cut(operands, "|") // the first form is enough
		for _, operand := range strings.Fields(operands) {
			if !strings.HasPrefix(operand, "[") {
				lines[name] = append(lines[name], "No/Such")
			}
		}
	}
	return lines
}

func run(t *testing.T, root string, line ...string) error {
	return newApp().Run(t.Context(), slices.Concat([]string{"echonntp", "--root", root}, line))
}

func TestNoCommandLeavesARootUnlessItSucceeds(t *testing.T) {
	t.Chdir(t.TempDir())
	// These commands may make a root, so each gets a command line that it refuses.
	makers := map[string][]string{
		"serve": {"--nntp", "nonsense"}, "init": {"--nncp-config", "missing"}, "receive": {"--area", "nowhere"},
		"send": nil, "import": nil, "restore": nil, "user add": nil, "group add": nil,
	}
	flags := map[string][]string{"post": {"--group", "a", "--subject", "b"}}
	lines := commandLines(newApp(), "")
	fixture.Contains(t, strings.Join(lines["mailhttps guest remove"], " "), "guest remove No/Such")
	for name, line := range lines {
		t.Run(name, func(t *testing.T) {
			refused, isMaker := makers[name]
			line = slices.Concat(line, refused, flags[name])
			top := t.TempDir()
			for _, root := range []string{top, filepath.Join(top, "mistyped", "root")} {
				err := run(t, root, line...)
				fixture.Fails(t, err)
				fixture.Equal(t, strings.Contains(err.Error(), "there is no root at"), !isMaker)
				fixture.Equal(t, isMaker || fault.KindOf(err) == fault.Config, true)
				for _, left := range fixture.Must(os.ReadDir(top)) {
					t.Errorf("it left %s", left.Name())
				}
			}
			err := run(t, "", line...)
			fixture.Fails(t, err, "--root is empty")
			fixture.Equal(t, fault.KindOf(err), fault.Usage)
		})
	}
}

func TestThePackagedRootIsNamedIfItIsAnother(t *testing.T) {
	packaged := t.TempDir()
	fixture.Contains(t, packagedHint(t.TempDir(), packaged), "--root "+packaged)
	fixture.Equal(t, packagedHint(packaged, packaged), "")
	fixture.Equal(t, packagedHint(t.TempDir(), packaged+"/missing"), "")
}
