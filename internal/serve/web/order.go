package web

import (
	"cmp"
	"slices"
	"sync"

	"echonntp/store/listing"
)

// threadOrders arranges a group's threads for their pages. It keeps the threads of several pages, so that a page costs no more in a huge thread.
type threadOrders struct {
	times []int64 // of each message, by its position

	mu   sync.Mutex
	kept map[orderKey][]placed
}

type orderKey struct {
	root   int32
	byDate bool
}

// inOrder is threadOf, in reading order or by date. The caller must not change the messages.
func (t *threads) inOrder(entry listing.Entry, byDate bool) (messages []placed, index int, err error) {
	own, found := t.list.Search(entry.Number)
	if !found {
		return nil, 0, errNotFound
	}
	o, key := t.orders, orderKey{t.forest.RootOf(int32(own)), byDate}
	o.mu.Lock()
	defer o.mu.Unlock()
	if messages = o.kept[key]; messages == nil {
		if messages, err = t.threadOf(entry); err != nil {
			return nil, 0, err
		}
		if byDate { // stable, so that an answer of the same second follows its question
			slices.SortStableFunc(messages, func(a, b placed) int { return cmp.Compare(o.times[a.position], o.times[b.position]) })
		}
		if len(messages) > messagesPerPage {
			o.kept[key] = messages
		}
	}
	return messages, slices.IndexFunc(messages, func(at placed) bool { return int(at.position) == own }), nil
}
