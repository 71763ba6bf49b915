package store

// NoteSpaces returns the name of every space that has a note.
func (s *Store) NoteSpaces() (spaces []string, err error) {
	var space string
	err = each(s.index.Load(), "SELECT DISTINCT space FROM notes", nil, []any{&space}, func() { spaces = append(spaces, space) })
	return spaces, cannot(err, "list the spaces of notes in", s.root)
}
