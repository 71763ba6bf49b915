package exporter_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"echonntp/internal/admin/exporter"
	"echonntp/internal/admin/importer"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

func jobOf(n *inprocess.Node) *exporter.Job {
	return &exporter.Job{Reader: n.Reader, Groups: n.Groups(), Progress: func(int, int) {}}
}

func TestImportTakesEveryExportBackByteForByte(t *testing.T) {
	t.Parallel()
	n, dir := inprocess.NewNode(t), t.TempDir()
	var want []string
	for i, text := range []string{"", "no end", "From x 12:00\nA: b\n>From y\n", "cr\r\nlf\r\n\r\n", "lone\rcr\nFrom me\n\n\n", "x\r", strings.Repeat("y", 70_000) + "\n"} {
		message, files := fixture.Message("Off Topic", text, fmt.Sprintf("Date: 2026-01-0%d 00:00:00", i+1)), []string{"a.txt", "From here\n"}[:i%2*2]
		n.Receive(message, files...)
		want = append(want, fixture.Envelope(message, files...))
	}
	fixture.Equal(t, fixture.Must(jobOf(n).MboxFile(t.Context(), dir+"/mbox")).Written, len(want))
	fixture.Equal(t, fixture.Must(jobOf(n).Envelopes(t.Context(), dir+"/envelopes")).Written, len(want))
	for _, path := range []string{dir + "/mbox", dir + "/envelopes", n.Root, n.Glob("groups/local.*")[0]} {
		other := inprocess.NewNode(t)
		fixture.Must(importer.Import(t.Context(), other.Node, importer.Request{Paths: []string{path}, Found: func(int) {}, Progress: func(int, int) {}}))
		if got := other.Envelopes(); !slices.Equal(got, want) {
			t.Errorf("%s gave back %.200q", path, got)
		}
	}
}

func TestAnMboxReplacesOnlyAnEarlierExport(t *testing.T) {
	t.Parallel()
	n, dir := inprocess.NewNode(t), t.TempDir()
	rig.Thread(n)
	for range 2 {
		fixture.Must(jobOf(n).MboxFile(t.Context(), dir+"/mbox"))
	}
	const own = "From x Wed Jan  3 10:00:00 2001\nSubject: mine\n\ntext\n"
	for _, content := range []string{"notes\n", own, rig.ReadFile(dir+"/mbox") + own} {
		path := rig.WriteFile(t, dir, "theirs", content)
		_, err := jobOf(n).MboxFile(t.Context(), path)
		fixture.Fails(t, err, "choose a new file")
		fixture.Equal(t, rig.ReadFile(path), content)
	}
}

func TestAnInterruptedMboxLeavesNoFile(t *testing.T) {
	t.Parallel()
	n, dir := inprocess.NewNode(t), t.TempDir()
	rig.Thread(n)
	ctx, interrupt := context.WithCancel(t.Context())
	interrupt()
	_, err := jobOf(n).MboxFile(ctx, dir+"/mbox")
	fixture.Equal(t, err, context.Canceled)
	fixture.Equal(t, len(fixture.Must(os.ReadDir(dir))), 0)
}

func TestADamagedMessageIsReportedAndHidesNoOther(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	rig.Thread(n)
	second := n.Glob("groups/*/new/*.N2V*")[0]
	rig.WriteFile(t, "", second, strings.Replace(rig.ReadFile(second), "Nor here", "Not here", 1))
	for _, summary := range []exporter.Summary{fixture.Must(jobOf(n).Mbox(t.Context(), io.Discard)), fixture.Must(jobOf(n).Envelopes(t.Context(), t.TempDir()))} {
		fixture.Equal(t, summary.Written, 2)
		fixture.Fails(t, errors.Join(summary.Failures...), "message 2 of local.general")
	}
}

func TestEnvelopesLoseOnlyWhatTheOwnerRemoved(t *testing.T) {
	t.Parallel()
	n, dir := inprocess.NewNode(t), t.TempDir()
	ids := rig.Thread(n)
	fixture.Must(jobOf(n).Envelopes(t.Context(), dir))
	other := rig.WriteFile(t, dir, "other.group/x.echo", "")
	fixture.OK(t, os.Remove(n.Glob("groups/*/new/*.N1V*")[0]))
	n.Remove(ids[1])
	summary := fixture.Must(jobOf(n).Envelopes(t.Context(), dir))
	fixture.Equal(t, fmt.Sprint(summary.Written, summary.Removed), "0 1")
	fixture.Equal(t, strings.Join(summary.Others, " "), filepath.Dir(other))
	left := fmt.Sprint(fixture.Must(filepath.Glob(dir + "/*/*")))
	fixture.Contains(t, left, ids[0], ids[2], other)
	fixture.Lacks(t, left, ids[1])
}

func TestAnEmptyOrShortEnvelopeIsWrittenAgain(t *testing.T) {
	t.Parallel()
	n, dir := inprocess.NewNode(t), t.TempDir()
	ids := rig.Thread(n)
	fixture.Must(jobOf(n).Envelopes(t.Context(), dir))
	want := map[string]string{}
	for i, id := range ids[:2] {
		path := dir + "/local.general/" + id + ".echo"
		want[path] = rig.ReadFile(path)
		fixture.OK(t, os.Truncate(path, int64(20*i)))
	}
	fixture.Equal(t, fixture.Must(jobOf(n).Envelopes(t.Context(), dir)).Written, 2)
	for path, content := range want {
		fixture.Equal(t, rig.ReadFile(path), content)
	}
}
