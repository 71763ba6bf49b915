package store

import (
	"io"
	"os"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

func withPrivateMail(t *testing.T) (*Store, Folder) {
	t.Helper()
	s := open(t, t.TempDir())
	var folder Folder
	fixture.OK(t, s.Update(func(tx *Tx) (err error) {
		folder, err = tx.CreateFolder("ann", "Notes")
		return err
	}))
	fixture.Must(add(s, folder, "a"))
	return s, folder
}

func TestAPrivateMailThatIsEditedInPlaceIsReadAnew(t *testing.T) {
	s, folder := withPrivateMail(t)
	cached := func() string {
		messages := list(s, folder, Viewer{})
		cursor := s.Derived(folder, messages, "whole", func(r *io.SectionReader) ([]byte, error) { return io.ReadAll(r) })
		defer cursor.Close()
		return string(fixture.Must(cursor.Get(messages.At(0))))
	}
	edit := func(number uint32, id string) {
		fixture.OK(t, os.WriteFile(pathOf(s, folder, number), []byte(mail(id)), 0o600))
	}
	expect := func(t *testing.T, numbers, id string) {
		t.Helper()
		await(t, s, folder, numbers)
		fixture.Equal(t, cached(), mail(id))
	}
	cached()
	edit(1, "b")
	t.Run("before the mail had a seal", func(t *testing.T) {
		startWatch(t, s)
		expect(t, "1", "b")
	})
	edit(1, "c")
	t.Run("with and without a watcher", func(t *testing.T) {
		startWatch(t, s)
		expect(t, "2", "c")
		edit(2, "longer")
		expect(t, "3", "longer")
		fixture.Eventually(t, "a seal", func() bool {
			_, seal, _ := s.index.Load().SealOf(folder.ID, 3)
			return seal != nil
		})
		edit(3, "LONGER")
		expect(t, "4", "LONGER")
	})
	fixture.OK(t, os.Chmod(pathOf(s, folder, 4), 0o400))
	startWatch(t, s)
	expect(t, "4", "LONGER")
}

func TestEditingAPrivateCopyLeavesTheGroupsMessageAlone(t *testing.T) {
	s, private := withPrivateMail(t)
	public := group(t, s, "general")
	draft := fixture.Must(s.Stage(public, func(w io.Writer) error {
		_, err := io.WriteString(w, mail("b"))
		return err
	}))
	delivered := fixture.Must(s.StageAgain(draft, private))
	fixture.OK(t, s.Update(func(tx *Tx) error {
		_, err := tx.Add(draft, time.Unix(1700, 0), 0)
		return err
	}))
	copied := fixture.Must(s.StageCopy(public, list(s, public, Viewer{}).At(0), private))
	for _, own := range []*Draft{delivered, copied} {
		fixture.Equal(t, string(fixture.Must(os.ReadFile(own.path))), mail("b"))
		fixture.OK(t, os.WriteFile(own.path, []byte(mail("edited")), 0o600))
		fixture.Equal(t, string(fixture.Must(os.ReadFile(pathOf(s, public, 1)))), mail("b"))
	}
}
