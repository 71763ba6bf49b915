package gateway

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/store"
	"echonntp/store/listing"
)

// Recent is a window on a group's latest posts, for a network whose readers fetch them. It keeps
// what describe makes of each, so that a post is read once. It is safe for concurrent use.
type Recent[T any] struct {
	link     Link
	age      time.Duration
	describe func(post Message, root string) T

	mu    sync.Mutex
	known map[uint32]described[T]
}

type described[T any] struct {
	value T
	date  time.Time // zero for one that is left out
}

// NewRecent returns a window on the posts that both arrived and are dated within an age, so that imported
// history stays out. describe also gets the msgid of the root of the post's thread.
func NewRecent[T any](link Link, age time.Duration, describe func(post Message, root string) T) *Recent[T] {
	return &Recent[T]{link: link, age: age, describe: describe, known: map[uint32]described[T]{}}
}

// Posts returns what describe made of each post, oldest first.
func (r *Recent[T]) Posts(ctx context.Context) (posts []T, err error) {
	list, err := r.link.listing()
	if err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	since, known := time.Now().Add(-r.age), map[uint32]described[T]{}
	for position := list.Len() - 1; position >= 0 && list.At(position).Arrived >= since.Unix(); position-- {
		entry := list.At(position)
		post, ok := r.known[entry.Number]
		if !ok {
			err = r.link.gateway.WithTurn(ctx, int64(entry.Size), func() (err error) {
				post, err = r.read(entry, since)
				return err
			})
		}
		if err != nil {
			return nil, err
		}
		known[entry.Number] = post
		r.known[entry.Number] = post // so that a caller who leaves early does not waste the reading
		if post.date.After(since) {
			posts = append(posts, post.value)
		}
	}
	r.known = known
	slices.Reverse(posts)
	return posts, nil
}

func (r *Recent[T]) read(entry listing.Entry, since time.Time) (post described[T], err error) {
	line, err := r.link.gateway.node.Store.Overview(r.link.group.ID, entry.Number)
	overview := store.ParseOverview(line)
	if date, _ := mailtext.ParseDate(overview.Date); errors.Is(err, store.ErrNotFound) || err == nil && date.Before(since) {
		return post, nil
	}
	message, readErr := r.link.readMessage(entry)
	switch err = cmp.Or(err, readErr); {
	case errors.Is(err, store.ErrNotFound), errors.Is(err, store.ErrDamaged), errors.Is(err, convert.ErrDamaged):
		return post, nil
	case err != nil || message.source.Network == node.ArchiveNetwork:
		return post, err
	}
	root, _ := convert.MsgID(append(mailtext.MessageIDs(overview.References), message.ID)[0])
	return described[T]{r.describe(message, root), message.Date}, nil
}

// WithPost calls use with a group's message. If the node no longer has it, the error is of the kind fault.Input.
// The message's text is in memory meanwhile, so a large message needs WithTurn.
func (g *Gateway) WithPost(msgid string, use func(*convert.Stored) error) error {
	return g.node.WithOriginal(msgid, use)
}
