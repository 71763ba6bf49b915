// Package notes gives types and lifetimes to the small facts that the store keeps in its journal.
//
// A package declares each of its spaces once, as a function that returns a Space. It lists
// those spaces for a Sweeper, which deletes the notes that nothing needs any more.
package notes

import "echonntp/store"

// Space is a map from K to V in the journal.
//
// A key or a value is stored as words with a space between them. It may be a string, an integer,
// a bool, a Yes, a time.Time (as Unix seconds), a []string, or a struct of those with exported fields.
// Only a struct's last field may hold spaces or be a slice, and an empty last field is left out.
// A type that is stored in any other form implements encoding.TextMarshaler and TextUnmarshaler.
// A value that is stored as no text at all deletes its note.
type Space[K comparable, V any] struct {
	Name string
	// PerAccount gives each account a space of its own, which goes with the account. Of selects that space.
	PerAccount bool
	// While reports whether a note is still needed.
	While func(*Facts, K, V) bool
	// Forever says why the notes are never swept. A space must have Forever, While or PerAccount.
	Forever string
}

// Yes is the value in a space that is only a set of keys.
type Yes bool

// Source reads notes. A store and a transaction are sources.
type Source interface {
	Note(space, name string) (string, error)
}

// Lister reads whole spaces.
type Lister interface {
	Notes(space string) (map[string]string, error)
}

// Note is one change to a space, in its stored form. An empty Value deletes the note.
type Note struct {
	Space, Name, Value string
}

// Of returns one account's part of a PerAccount space.
func (s Space[K, V]) Of(account string) Space[K, V] {
	s.Name += " " + account
	return s
}

// Get returns the value of a key. A missing or unreadable note gives the zero value.
func (s Space[K, V]) Get(from Source, key K) (V, error) {
	value, _, err := s.Lookup(from, key)
	return value, err
}

// Lookup is Get, and also reports whether there is a readable note.
func (s Space[K, V]) Lookup(from Source, key K) (value V, found bool, err error) {
	text, err := from.Note(s.Name, format(key))
	if err != nil || text == "" {
		return value, false, err
	}
	value, found = parse[V](text)
	return value, found, nil
}

// All returns every readable note.
func (s Space[K, V]) All(from Lister) (map[K]V, error) {
	stored, err := from.Notes(s.Name)
	all := make(map[K]V, len(stored))
	for name, text := range stored {
		key, isKey := parse[K](name)
		if value, isValue := parse[V](text); isKey && isValue {
			all[key] = value
		}
	}
	return all, err
}

// Note returns the change that sets a key, for a caller that commits it later.
func (s Space[K, V]) Note(key K, value V) Note { return Note{s.Name, format(key), format(value)} }

// Deletion returns the change that deletes a key, for a caller that commits it later.
func (s Space[K, V]) Deletion(key K) Note { return Note{Space: s.Name, Name: format(key)} }

// Set sets a key.
func (s Space[K, V]) Set(tx *store.Tx, key K, value V) error {
	return tx.SetNote(s.Name, format(key), format(value))
}

// Delete deletes a key.
func (s Space[K, V]) Delete(tx *store.Tx, key K) error { return tx.SetNote(s.Name, format(key), "") }

// Clear deletes every key.
func (s Space[K, V]) Clear(tx *store.Tx) error { return tx.ClearNotes(s.Name) }
