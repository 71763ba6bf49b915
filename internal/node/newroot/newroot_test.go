package newroot_test

import (
	"path/filepath"
	"testing"

	"echonntp/internal/node"
	"echonntp/internal/node/newroot"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestOnlyARootThatNobodyUsesIsTakenAway(t *testing.T) {
	for name, c := range map[string]struct {
		before, after func(root string)
		stays         bool
	}{
		"unused":         {func(string) {}, func(string) {}, false},
		"claimed":        {func(string) {}, newroot.Claim, true},
		"begun twice":    {func(root string) { newroot.Begin(root) }, func(string) {}, true},
		"with a refusal": {func(string) {}, func(root string) { rig.WriteFile(t, root, "rejected/a.echo", "x") }, true},
	} {
		t.Run(name, func(t *testing.T) {
			top := t.TempDir()
			root := filepath.Join(top, "parent", "root")
			trial := newroot.Begin(root)
			c.before(root)
			fixture.OK(t, fixture.Must(node.Open(root, node.Options{})).Close())
			c.after(root)
			trial.Undo()
			fixture.Equal(t, node.IsRoot(root), c.stays)
			fixture.Equal(t, len(fixture.Must(filepath.Glob(top+"/*"))) > 0, c.stays)
		})
	}
}

func TestWhatTheDirectoryHeldBeforeStays(t *testing.T) {
	root := t.TempDir()
	mine := rig.WriteFile(t, root, "tls/mine", "text")
	trial := newroot.Begin(root)
	fixture.OK(t, fixture.Must(node.Open(root, node.Options{})).Close())
	trial.Undo()
	fixture.Equal(t, rig.ReadFile(mine), "text")
	fixture.Equal(t, len(fixture.Must(filepath.Glob(root+"/*"))), 1)
}

func TestNoRootIsMadeOverAnotherProgramsCache(t *testing.T) {
	root := t.TempDir()
	fixture.OK(t, newroot.CheckPlace(root))
	rig.WriteFile(t, root, "cache/mine", "text")
	fixture.Fails(t, newroot.CheckPlace(root), "would delete the files in")
}
