package store_test

import (
	"fmt"
	"io"
	"os"
	"time"

	"echonntp/store"
)

// A message is staged outside the write lock, and gets its number in a transaction.
func Example() {
	root, err := os.MkdirTemp("", "store")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(root)
	s, err := store.Open(root, store.Options{})
	if err != nil {
		panic(err)
	}
	defer s.Close()

	var group store.Folder
	err = s.Update(func(tx *store.Tx) (err error) {
		group, err = tx.CreateGroup(store.Folder{Name: "echo.general", Area: "echo", Group: "general", Title: "echo/general"})
		return err
	})
	if err != nil {
		panic(err)
	}
	draft, err := s.Stage(group, func(w io.Writer) error {
		_, err := io.WriteString(w, "Message-ID: <1@example.org>\nSubject: Hello\n\nHello, all.\n")
		return err
	})
	if err != nil {
		panic(err)
	}
	defer draft.Discard()
	var number uint32
	err = s.Update(func(tx *store.Tx) (err error) {
		number, err = tx.Add(draft, time.Now(), 0)
		return err
	})
	if err != nil {
		panic(err)
	}

	line, err := s.Overview(group.ID, number)
	if err != nil {
		panic(err)
	}
	fmt.Println(group.Name, number, store.ParseOverview(line).Subject)
	// Output: echo.general 1 Hello
}
