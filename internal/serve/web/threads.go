package web

import (
	"cmp"
	"slices"
	"sync"

	"echonntp/internal/mail/thread"
	"echonntp/internal/node/reading"
	"echonntp/internal/node/search"
	"echonntp/store"
	"echonntp/store/listing"
)

// maxThreaded bounds the messages of the groups whose threads are kept, beside the one that was asked for last.
const maxThreaded = 500_000

// threads is a group's messages in threads. A message is named by its position in the listing.
type threads struct {
	list   *listing.List
	forest *thread.Forest
	orders *threadOrders
	active []activity // the latest first
}

type activity struct {
	root, last, count int32
	time              int64 // of the last message
}

// threadSummary is what a list needs of a thread. It keeps no listing in memory.
type threadSummary struct {
	group       *store.Folder
	first, last listing.Entry
	numbers     []uint32 // of all its messages, in reading order
	time        int64    // of the last message
}

func (t *threads) summaries(group *store.Folder, active []activity) []threadSummary {
	summaries := make([]threadSummary, len(active))
	for i, a := range active {
		numbers := make([]uint32, 0, a.count)
		for position := range t.forest.Walk(a.root) {
			numbers = append(numbers, t.list.At(int(position)).Number)
		}
		summaries[i] = threadSummary{group, t.list.At(int(t.forest.FirstMessage(a.root))), t.list.At(int(a.last)), numbers, a.time}
	}
	return summaries
}

// threadCache keeps threads until their group gains or loses a message.
type threadCache struct {
	mu      sync.Mutex
	byGroup map[uint32]*cachedThreads
	size    int
}

type cachedThreads struct {
	mu      sync.Mutex // held while threading
	threads *threads
}

// Rest frees what the forum keeps for speed.
func (f *Forum) Rest() {
	f.threads.mu.Lock()
	defer f.threads.mu.Unlock()
	f.threads.byGroup, f.threads.size = nil, 0
}

func (c *threadCache) of(group store.Folder) *cachedThreads {
	c.mu.Lock()
	defer c.mu.Unlock()
	if cached := c.byGroup[group.ID]; cached != nil {
		return cached
	}
	if c.byGroup == nil || c.size > maxThreaded {
		c.byGroup, c.size = map[uint32]*cachedThreads{}, 0
	}
	c.byGroup[group.ID], c.size = new(cachedThreads), c.size+int(group.Count)
	return c.byGroup[group.ID]
}

func (r *request) threadsOfGroup() (*threads, error) { return r.threadsOf(r.group) }

func (r *request) threadsOf(group store.Folder) (*threads, error) {
	cached := r.threads.of(group)
	cached.mu.Lock()
	defer cached.mu.Unlock()
	list, err := r.Node.Store.List(group, store.Viewer{})
	if err != nil {
		return nil, err
	}
	if old := cached.threads; old != nil && hasSameMessages(list, old.list) {
		cached.threads = &threads{list, old.forest, old.orders, old.active}
	} else {
		cached.threads = newThreads(r.Node.Reader, group, list)
	}
	return cached.threads, nil
}

func hasSameMessages(list, old *listing.List) bool {
	return list.Len() == old.Len() && !slices.ContainsFunc(list.Changes(old), func(e listing.Entry) bool { return e.Gone })
}

func newThreads(reader *reading.Reader, group store.Folder, list *listing.List) *threads {
	times := make([]int64, list.Len())
	// A date in the future must not keep a thread on top.
	t := &threads{list: list, forest: search.In(reader).Threads(group, list, func(position int, entry listing.Entry, sent int64) { times[position] = min(sent, entry.Arrived) })}
	t.orders = &threadOrders{times: times, kept: map[orderKey][]placed{}}
	earlier := func(a, b int32) int { return cmp.Or(cmp.Compare(times[a], times[b]), cmp.Compare(a, b)) }
	for _, root := range t.forest.Roots {
		a := activity{root: root, last: t.forest.FirstMessage(root)}
		for position := range t.forest.Walk(root) {
			a.count++
			if earlier(a.last, position) < 0 {
				a.last = position
			}
		}
		a.time = times[a.last]
		t.active = append(t.active, a)
	}
	slices.SortFunc(t.active, func(a, b activity) int { return earlier(b.last, a.last) })
	return t
}

// placed is a message in its thread.
type placed struct {
	position int32
	depth    int
}

// threadOf returns a message's whole thread in reading order.
func (t *threads) threadOf(entry listing.Entry) (messages []placed, err error) {
	own, found := t.list.Search(entry.Number)
	if !found {
		return nil, errNotFound
	}
	for position, depth := range t.forest.Walk(t.forest.RootOf(int32(own))) {
		messages = append(messages, placed{position, depth})
	}
	return messages, nil
}
