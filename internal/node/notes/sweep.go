package notes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/store"
)

// deletionsPerCommit lets other writers have their turn.
const deletionsPerCommit = 1000

// Lifetime is what a Sweeper knows of a space: its name, and when its notes go.
type Lifetime struct {
	name       string
	perAccount bool
	isDeclared bool
	while      func(facts *Facts, name, value string) bool // nil if no single note is ever swept
}

// Lifetime returns the space as a Sweeper takes it.
func (s Space[K, V]) Lifetime() Lifetime {
	lifetime := Lifetime{name: s.Name, perAccount: s.PerAccount, isDeclared: s.PerAccount || s.While != nil || s.Forever != ""}
	if s.While != nil {
		lifetime.while = func(facts *Facts, name, text string) bool {
			key, isKey := parse[K](name)
			value, isValue := parse[V](text)
			return !isKey || !isValue || s.While(facts, key, value) // a later release may be able to read the note
		}
	}
	return lifetime
}

// Under returns the lifetime of a space whose stored name has a prefix, as a gateway's spaces have.
func (l Lifetime) Under(prefix string) Lifetime {
	l.name = prefix + l.name
	return l
}

// Sweeper deletes the notes that nothing needs any more.
type Sweeper struct {
	Store      *store.Store
	HasAccount func(name string) bool
	// IsUnsent reports whether a post still waits in an outbox.
	IsUnsent func(msgid string) bool
	Now      time.Time
}

// Sweep sweeps the given spaces, and leaves all others alone. It can be cut off and run again.
func (s Sweeper) Sweep(ctx context.Context, lifetimes ...Lifetime) error {
	spaces, err := s.Store.NoteSpaces()
	if err != nil {
		return err
	}
	for _, lifetime := range lifetimes {
		if !lifetime.isDeclared {
			return fmt.Errorf("the space of notes %q does not say what deletes them", lifetime.name)
		}
		for _, space := range spaces {
			account, hasPrefix := strings.CutPrefix(space, lifetime.name+" ")
			switch {
			case lifetime.perAccount && hasPrefix:
				err = s.sweepSpace(ctx, space, func(facts *Facts, name, value string) bool {
					return facts.HasAccount(account) && (lifetime.while == nil || lifetime.while(facts, name, value))
				})
			case space == lifetime.name && lifetime.while != nil:
				err = s.sweepSpace(ctx, space, lifetime.while)
			}
			if err != nil {
				return fmt.Errorf("cannot sweep the notes in %q: %w", space, err)
			}
		}
	}
	return nil
}

// sweepSpace finds the unneeded notes without the write lock, and judges each again under the lock.
func (s Sweeper) sweepSpace(ctx context.Context, space string, isNeeded func(*Facts, string, string) bool) error {
	all, err := s.Store.Notes(space)
	facts := &Facts{sweeper: s, find: s.Store.Find, err: err}
	var unneeded []string
	for name, value := range all {
		if err := cmp.Or(ctx.Err(), facts.err); err != nil {
			return err
		}
		if !isNeeded(facts, name, value) {
			unneeded = append(unneeded, name)
		}
	}
	for names := range slices.Chunk(unneeded, deletionsPerCommit) {
		err := s.Store.Update(func(tx *store.Tx) error {
			facts.find = tx.Find
			for _, name := range names {
				value, err := tx.Note(space, name)
				if err == nil && !isNeeded(facts, name, value) {
					err = tx.SetNote(space, name, "")
				}
				if err != nil {
					return err
				}
			}
			return cmp.Or(facts.err, ctx.Err())
		})
		if err != nil {
			return err
		}
	}
	return facts.err
}

// Facts answers the questions of a Space's While. If it cannot find an answer, the sweep fails and the note stays.
type Facts struct {
	sweeper Sweeper
	find    func(messageID string) ([]store.Location, error)
	err     error
}

// Holds reports whether a message is in some group now, or still waits to be sent.
func (f *Facts) Holds(msgid string) bool {
	return slices.ContainsFunc(f.places(msgid), func(at store.Location) bool { return at.Present }) || f.sweeper.IsUnsent(msgid)
}

// Remembers reports whether some group has or has had a message. That outlasts
// expiry and removal of the message, and ends when the group is removed.
func (f *Facts) Remembers(msgid string) bool { return len(f.places(msgid)) > 0 }

func (f *Facts) places(msgid string) []store.Location {
	places, err := f.find(convert.MessageID(msgid))
	f.err = cmp.Or(f.err, err)
	return places
}

// HasGroup reports whether a newsgroup exists.
func (f *Facts) HasGroup(newsgroup string) bool {
	return f.exists(f.sweeper.Store.Folder("", newsgroup))
}

// HasFolder reports whether a group or a private folder exists.
func (f *Facts) HasFolder(id uint32) bool { return f.exists(f.sweeper.Store.FolderByID(id)) }

func (f *Facts) exists(_ store.Folder, err error) bool {
	if errors.Is(err, store.ErrNotFound) {
		return false
	}
	f.err = cmp.Or(f.err, err)
	return true
}

// HasAccount reports whether an account exists.
func (f *Facts) HasAccount(name string) bool { return f.sweeper.HasAccount(name) }

// IsWithin reports whether a time is at most an age ago.
func (f *Facts) IsWithin(then time.Time, age time.Duration) bool {
	return f.sweeper.Now.Sub(then) <= age
}
