package catalog

import (
	"errors"
	"sync/atomic"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/index"
	"echonntp/store/internal/indextest"
	"echonntp/store/internal/lock"
)

func TestTheCatalogFollowsRenamesAndDeletions(t *testing.T) {
	db, changes := indextest.New(t), 0
	c := &Catalog{Index: new(atomic.Pointer[index.DB]), Lock: fixture.Must(lock.Open(t.TempDir())), OnChange: func() { changes++ }}
	defer c.Lock.Close()
	c.Index.Store(db)
	for round, name := range []string{"old", "new", ""} {
		fixture.OK(t, c.Lock.Acquire())
		indextest.Update(t, db, func(tx *index.Tx) error {
			return errors.Join(tx.TakeSerial(), tx.SaveFolder(index.Folder{ID: 1, Account: "ann", Name: name, Dir: name}))
		})
		c.Lock.Release()
		for _, asked := range []string{"old", "new"} {
			if _, err := c.ByName("ann", asked); (err == nil) != (asked == name) {
				t.Errorf("with the folder named %q, looking up %q gave %v", name, asked, err)
			}
		}
		fixture.Equal(t, fixture.Must(c.Layout()), round+1)
		fixture.Equal(t, changes, round+1)
	}
}
