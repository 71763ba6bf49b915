package gemini_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"testing"

	"echonntp/internal/admin/gemini"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
	"echonntp/store"
)

// export returns how many messages were written and removed, and how many indexes changed.
func export(t *testing.T, n *inprocess.Node, dir string, groups []store.Folder) (string, error) {
	summary, err := gemini.Export(t.Context(), disk.Disk{}, n.Reader, groups, dir, func(int, int) {})
	return fmt.Sprint(summary.Written, summary.Removed, summary.Indexes), errors.Join(append(summary.Failures, err)...)
}

func TestAnExportWritesOnlyWhatChanged(t *testing.T) {
	t.Parallel()
	n, dir := inprocess.NewNode(t), t.TempDir()
	ids := rig.Thread(n)
	fixture.Equal(t, fixture.Must(export(t, n, dir, n.Groups())), "3 0 2")
	fixture.Equal(t, fixture.Must(export(t, n, dir, n.Groups())), "0 0 0")
	n.Remove(ids[0])
	fixture.Equal(t, fixture.Must(export(t, n, dir, n.Groups())), "0 1 2")
	fixture.Equal(t, disk.Exists(dir+"/local.general/"+ids[0]), false)
	fixture.Equal(t, rig.ReadFile(dir+"/local.general/"+ids[2]+"/notes.txt"), "Buy flowers.\n")
	fixture.Contains(t, rig.ReadFile(dir+"/index.gmi"), "=> local.general/index.gmi local: general (2)\n")
}

func TestTheIndexHasTheNewestThreadFirstAndRepliesBelow(t *testing.T) {
	t.Parallel()
	n, dir := inprocess.NewNode(t), t.TempDir()
	old := n.Receive(fixture.Message("g", "", "From: A", "Subj: Old", "Date: 2026-01-01 00:00:00"))
	reply := n.Receive(fixture.Message("g", "", "From: B", "Subj: Re: Old", "Date: 2026-01-02 00:00:00", "ReplyTo: "+old))
	latest := n.Receive(fixture.Message("g", "", "From: C", "Subj: New", "Date: 2026-01-03 00:00:00"))
	fixture.Must(export(t, n, dir, n.Groups()))
	fixture.Equal(t, rig.ReadFile(dir+"/local.g/index.gmi"), "# local: g\n\n=> ../index.gmi All groups\n\n=> "+latest+"/index.gmi 2026-01-03 C: New\n\n"+
		"=> "+old+"/index.gmi 2026-01-01 A: Old\n=> "+reply+"/index.gmi · 2026-01-02 B: Re: Old\n")
}

func TestAnAttachmentCannotBeThePageOrAServersSettings(t *testing.T) {
	t.Parallel()
	n, dir := inprocess.NewNode(t), t.TempDir()
	const quoted = "```\n=> index.gmi\n```\n"
	page := dir + "/local.g/" + n.Receive(fixture.Message("g", "=> index.gmi Mine\n"+quoted), "index.gmi", "attached", ".meta", "settings")
	fixture.Must(export(t, n, dir, n.Groups()))
	fixture.Equal(t, rig.ReadFile(page+"/index.gmi"), fixture.Message("g", "=> 0_index.gmi Mine\n"+quoted))
	fixture.Equal(t, rig.ReadFile(page+"/0_index.gmi"), "attached")
	fixture.Equal(t, rig.ReadFile(page+"/0_.meta"), "settings")
	fixture.Equal(t, disk.Exists(page+"/.meta"), false)
}

func TestAGroupThatIsNoLongerChosenGoesButOtherFilesStay(t *testing.T) {
	t.Parallel()
	n, dir := inprocess.NewNode(t), t.TempDir()
	rig.Thread(n)
	fixture.Must(export(t, n, dir, n.Groups()))
	own := []string{rig.WriteFile(t, dir, "diary/index.gmi", "# Mine\n"), rig.WriteFile(t, dir, "local.general/about.gmi", "")}
	fixture.Must(export(t, n, dir, nil))
	fixture.Equal(t, fmt.Sprint(fixture.Must(filepath.Glob(dir+"/*/*"))), fmt.Sprint(own))
}

func TestSomeonesOwnCapsuleIsRefused(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	index := rig.WriteFile(t, dir, "index.gmi", "# Mine\n")
	_, err := export(t, inprocess.NewNode(t), dir, nil)
	fixture.Fails(t, err, "not from an export")
	fixture.Equal(t, rig.ReadFile(index), "# Mine\n")
}

func TestWhatAnEarlierReleaseLeftShortIsWrittenAgain(t *testing.T) {
	t.Parallel()
	n, dir := inprocess.NewNode(t), t.TempDir()
	ids := rig.Thread(n)
	fixture.Must(export(t, n, dir, n.Groups()))
	rig.WriteFile(t, dir, ".echonntp-export", "")
	page := rig.WriteFile(t, dir, "local.general/"+ids[1]+"/index.gmi", "")
	notes := rig.WriteFile(t, dir, "local.general/"+ids[2]+"/notes.txt", "Buy")
	fixture.Equal(t, fixture.Must(export(t, n, dir, n.Groups())), "2 0 0")
	fixture.Contains(t, rig.ReadFile(page), "Nor here.")
	fixture.Equal(t, rig.ReadFile(notes), "Buy flowers.\n")
}
