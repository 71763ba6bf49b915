package journal

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestARewriteKeepsEveryRecordOnBothSidesOfAnEnd(t *testing.T) {
	file := File{Path: filepath.Join(t.TempDir(), Name)}
	for round, count := range []int{0, recordsPerEnd - 1, recordsPerEnd, recordsPerEnd + 1} {
		var want, got []string
		written := fixture.Must(file.Rewrite(Position{Rewrites: 7}, func(visit func(Record)) error {
			for i := range count {
				want = append(want, fmt.Sprint(i, " \"\xff\nend\n"))
				visit(Note("space", "name", want[i]))
			}
			return nil
		}))
		damaged := fixture.Must(file.Read(func(r Record) error {
			got = append(got, r.Fields[2])
			return nil
		}))
		if damaged > 0 || !slices.Equal(got, want) {
			t.Errorf("of %d records, %d came back, with %d damaged lines", count, len(got), damaged)
		}
		fixture.Equal(t, written.Rewrites, int64(8+round))
		fixture.Equal(t, fixture.Must(file.Position()), written)
	}
}

func TestAFailedRewriteLeavesTheOldJournal(t *testing.T) {
	file := File{Path: filepath.Join(t.TempDir(), Name)}
	old := fixture.Must(file.Rewrite(Position{}, func(func(Record)) error { return nil }))
	_, err := file.Rewrite(old, func(func(Record)) error { return io.ErrUnexpectedEOF })
	fixture.Fails(t, err, "unexpected EOF")
	fixture.Equal(t, fixture.Must(file.Position()), old)
}

func TestOnlyWholeRecordsOfAKnownKindParse(t *testing.T) {
	for line, want := range map[string]bool{
		`mark "sam" "1" "16" "Work"`: true, `mark "sam" "x" "16" ""`: false, `mark "sam" "1" "16"`: false,
		`note "a" "b" ""`: true, `note "a" "b"`: false, `note "a" "b" "c`: false, `other "a"`: false,
		`clear-marks "sam" "1" "2"`: true, `clear-marks "sam" "1" "-2"`: false, `clear-notes "a"`: true, `clear-notes`: false,
	} {
		if r, ok := parseRecord(line + "\n"); ok != want || ok && r.String() != line+"\n" {
			t.Errorf("%s parsed as %q, %t; want %t", line, r, ok, want)
		}
	}
}
