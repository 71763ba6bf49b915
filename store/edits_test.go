package store

import (
	"io"
	"os"
	"testing"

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
