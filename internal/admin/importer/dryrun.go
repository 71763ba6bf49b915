package importer

import (
	"cmp"
	"context"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// Forecast is what an import would do.
type Forecast struct {
	Summary
	DryRun bool `json:"dry_run"`
	// Earliest and Latest are the dates of the messages that would be stored.
	Earliest     time.Time     `json:"earliest,omitzero"`
	Latest       time.Time     `json:"latest,omitzero"`
	WarningKinds []WarningKind `json:"warning_kinds"`
}

// WarningKind counts the warnings that differ only in numbers and quoted text.
type WarningKind struct {
	Count int    `json:"count"`
	First Remark `json:"first"`
}

// DryRun finds out what Import would do, and changes nothing. It runs Import on a copy of the node
// in a temporary directory, so the two cannot disagree. The node is nil if there is no root yet.
func DryRun(ctx context.Context, n *node.Node, request Request) (Forecast, error) {
	forecast := Forecast{DryRun: true}
	dir, err := os.MkdirTemp("", "echonntp-dry-run-")
	if err != nil {
		return forecast, errNoScratch(err)
	}
	defer os.RemoveAll(dir)
	if n != nil {
		if err := copyNode(n, dir, request.Group); err != nil {
			return forecast, errNoScratch(err)
		}
	}
	scratch, err := node.Open(dir, node.Options{Brief: true})
	if err != nil {
		return forecast, errNoScratch(err)
	}
	defer scratch.Close()

	request.stored = forecast.noteDate
	forecast.Summary, err = Import(ctx, scratch, request)
	for i, refusal := range forecast.Refused {
		forecast.Refused[i].Reason, _, _ = strings.Cut(refusal.Reason, " (kept as "+dir)
	}
	forecast.WarningKinds = kindsOf(forecast.Warnings)
	switch {
	case disk.IsFull(err):
		err = errNoScratch(err)
	case err != nil && strings.Contains(err.Error(), dir): // a cure must not name the copy
		root := "ROOT"
		if n != nil {
			root = n.Root
		}
		err = fault.KindOf(err).Errorf("%s", strings.ReplaceAll(err.Error(), dir, root))
	}
	return forecast, err
}

func errNoScratch(cause error) error {
	return fault.Temporary.Errorf("%w; a dry run works on a copy in %s, so set TMPDIR to a directory with room", cause, os.TempDir())
}

// copyNode copies the settings and one group, or every group if only is nil.
func copyNode(n *node.Node, dir string, only *store.Folder) error {
	settings, err := os.ReadFile(config.Path(n.Root))
	if err != nil {
		return err
	}
	if err := os.WriteFile(config.Path(dir), settings, disk.Private); err != nil {
		return err
	}
	return store.CopyForTrial(n.Store, dir, func(group store.Folder) bool { return only == nil || group.ID == only.ID })
}

// noteDate widens the range of dates by the date of a stored message.
func (f *Forecast) noteDate(path string) error {
	opened, err := disk.Open(path)
	if err != nil {
		return err
	}
	defer opened.Close()
	header, err := mimepart.ReadHeader(io.NewSectionReader(opened, 0, opened.Size()))
	date, ok := mailtext.ParseDate(header.Get("Date"))
	if ok && (f.Earliest.IsZero() || date.Before(f.Earliest)) {
		f.Earliest = date.UTC()
	}
	if ok && date.After(f.Latest) {
		f.Latest = date.UTC()
	}
	return err
}

var particulars = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\d+`)

// kindsOf puts the commonest kind first.
func kindsOf(warnings []Remark) []WarningKind {
	kinds, places := []WarningKind{}, map[string]int{}
	for _, warning := range warnings {
		key := particulars.ReplaceAllString(warning.Reason, "")
		if _, known := places[key]; !known {
			places[key] = len(kinds)
			kinds = append(kinds, WarningKind{First: warning})
		}
		kinds[places[key]].Count++
	}
	slices.SortStableFunc(kinds, func(a, b WarningKind) int { return cmp.Compare(b.Count, a.Count) })
	return kinds
}
