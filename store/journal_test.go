package store

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/journal"
)

func setNote(t *testing.T, s *Store, name, value string) {
	t.Helper()
	fixture.OK(t, s.Update(func(tx *Tx) error { return tx.SetNote("space", name, value) }))
}

func TestTheJournalKeepsAnyBytesAndStaysSmall(t *testing.T) {
	s := open(t, t.TempDir())
	const odd = "a \"b\"\n\xff\x00end\n"
	setNote(t, s, odd, odd)
	setNote(t, s, "removed", "x")
	setNote(t, s, "removed", "")
	for i := range 50 {
		setNote(t, s, "large", strings.Repeat("x", 100_000+i))
	}
	if size := fixture.Must(os.Stat(s.path(journal.Name))).Size(); size > 2*journal.Slack {
		t.Errorf("the journal has %d bytes", size)
	}
	fixture.OK(t, os.Remove(s.indexPath()))
	notes := fixture.Must(open(t, s.root).Notes("space"))
	fixture.Equal(t, len(notes), 2)
	fixture.Equal(t, notes[odd], odd)
	fixture.Equal(t, len(notes["large"]), 100_049)
}

func TestAnOlderIndexCatchesUpWithTheJournal(t *testing.T) {
	s := open(t, t.TempDir())
	setNote(t, s, "a", "old")
	fixture.OK(t, s.Close())
	old := fixture.Must(os.ReadFile(s.indexPath()))
	s = open(t, s.root)
	setNote(t, s, "a", "new")
	fixture.OK(t, s.Close())
	fixture.OK(t, os.WriteFile(s.indexPath(), old, 0o600))
	fixture.Equal(t, fixture.Must(open(t, s.root).Note("space", "a")), "new")
}

func TestACutJournalKeepsItsWholeRecordsAndIsNamed(t *testing.T) {
	s := open(t, t.TempDir())
	setNote(t, s, "a", "kept")
	cut := append(fixture.Must(os.ReadFile(s.path(journal.Name))), "scribble\nend\nnote \"space\" \"a\" \"cut off\"\n"...)
	fixture.OK(t, errors.Join(os.WriteFile(s.path(journal.Name), cut, 0o600), os.Remove(s.indexPath())))
	s = open(t, s.root)
	fixture.Equal(t, fixture.Must(s.Note("space", "a")), "cut off")
	var findings []Finding
	fixture.Must(s.Check(nil, func(f Finding) { findings = append(findings, f) }))
	fixture.Contains(t, fmt.Sprint(findings), "damaged lines")
}

func TestAFinishedAppendIsDurablyForgottenBeforeTheJournalIsRewritten(t *testing.T) {
	var taken []string
	root := t.TempDir()
	s := fixture.Must(Open(root, Options{Hook: func(step, path string) error {
		taken = append(taken, step+" "+strings.TrimPrefix(path, root))
		return nil
	}}))
	defer s.Close()
	setNote(t, s, "a", "appended")
	taken = nil
	fixture.OK(t, s.Update((*Tx).rewriteJournal))
	before, _, found := strings.Cut(strings.Join(taken, "\n"), "rename /journal")
	fixture.Equal(t, found, true)
	fixture.Contains(t, before, "sync /state.db-wal\n", "sync \n")
}
