package list

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/copies"
	"echonntp/store"
	"echonntp/store/listing"
)

// Window shows a group's latest posts, for a network whose readers fetch them. It keeps
// what describe makes of each post, so that a post is read once. It is safe for concurrent use.
type Window[T any] struct {
	list     *List
	age      time.Duration
	describe func(post gateway.Message, root string) T

	mu    sync.Mutex
	known map[uint32]described[T]
}

type described[T any] struct {
	value T
	date  time.Time // zero for a post that is left out
}

// NewWindow returns a window on the posts that both arrived and are dated within an age, so that imported
// history stays out. describe also gets the msgid of the root of the post's thread.
func NewWindow[T any](list *List, age time.Duration, describe func(post gateway.Message, root string) T) *Window[T] {
	return &Window[T]{list: list, age: age, describe: describe, known: map[uint32]described[T]{}}
}

// Posts returns what describe made of each post, oldest first.
func (w *Window[T]) Posts(ctx context.Context) (posts []T, err error) {
	entries, err := w.list.Listing()
	if err != nil {
		return nil, err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	since, known := time.Now().Add(-w.age), map[uint32]described[T]{}
	for position := entries.Len() - 1; position >= 0 && entries.At(position).Arrived >= since.Unix(); position-- {
		entry := entries.At(position)
		post, ok := w.known[entry.Number]
		if !ok {
			err = w.list.gateway.WithTurn(ctx, int64(entry.Size), func() (err error) {
				post, err = w.read(entry, since)
				return err
			})
		}
		if err != nil {
			return nil, err
		}
		known[entry.Number] = post
		w.known[entry.Number] = post // so that a caller who leaves early does not waste the reading
		if post.date.After(since) {
			posts = append(posts, post.value)
		}
	}
	w.known = known
	slices.Reverse(posts)
	return posts, nil
}

func (w *Window[T]) read(entry listing.Entry, since time.Time) (post described[T], err error) {
	line, err := w.list.gateway.Node.Store.Overview(w.list.Group.ID, entry.Number)
	overview := store.ParseOverview(line)
	if date, _ := mailtext.ParseDate(overview.Date); errors.Is(err, store.ErrNotFound) || err == nil && date.Before(since) {
		return post, nil
	}
	message, readErr := w.list.Read(entry)
	switch err = cmp.Or(err, readErr); {
	case errors.Is(err, store.ErrNotFound), errors.Is(err, store.ErrDamaged), errors.Is(err, convert.ErrDamaged):
		return post, nil
	case err != nil || message.Source.Network == copies.ArchiveNetwork:
		return post, err
	}
	root, _ := convert.MsgID(append(mailtext.MessageIDs(overview.References), message.ID)[0])
	return described[T]{w.describe(message, root), message.Date}, nil
}
