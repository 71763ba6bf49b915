package web

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"echonntp/store"
	"echonntp/store/listing"
)

// latestThreads is how many threads the front page shows.
const latestThreads = 30

// digest is the little that the front page needs of a group. It lasts until the group changes.
type digest struct {
	group store.Folder
	// arrived is the latest arrival of a message. No thread of the group has later activity.
	arrived int64

	mu      sync.Mutex      // held while the fields below are worked out, which happens on first use
	threads []threadSummary // the latest first
	latest  time.Time
}

// digestCache has a digest for each group that a front page has looked at.
type digestCache struct {
	mu      sync.Mutex
	byGroup map[uint32]*digest
	layout  int // the store's, when deleted groups were last dropped
}

func (c *digestCache) of(s *store.Store, group *store.Folder) (*digest, error) {
	c.mu.Lock()
	known := c.byGroup[group.ID]
	c.mu.Unlock()
	if known != nil && known.group == *group {
		return known, nil
	}
	list, err := s.List(*group, store.Viewer{})
	if err != nil {
		return nil, err
	}
	fresh := &digest{group: *group}
	for _, entry := range list.All() {
		fresh.arrived = max(fresh.arrived, entry.Arrived)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byGroup == nil {
		c.byGroup = map[uint32]*digest{}
	}
	c.byGroup[group.ID] = fresh
	return fresh, nil
}

func (c *digestCache) dropDeleted(s *store.Store) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if layout, err := s.Layout(); err == nil && layout != c.layout {
		c.layout = layout
		maps.DeleteFunc(c.byGroup, func(id uint32, _ *digest) bool {
			_, err := s.FolderByID(id)
			return err != nil
		})
	}
}

// digestsOf returns the groups' digests, in order of their latest arrival.
func (r *request) digestsOf(groups []store.Folder) ([]*digest, error) {
	r.digests.dropDeleted(r.Node.Store)
	digests := make([]*digest, len(groups))
	for i := range groups {
		found, err := r.digests.of(r.Node.Store, &groups[i])
		if err = cmp.Or(err, r.Context().Err()); err != nil {
			return nil, err
		}
		digests[i] = found
	}
	slices.SortFunc(digests, func(a, b *digest) int {
		return cmp.Or(cmp.Compare(b.arrived, a.arrived), cmp.Compare(b.group.ID, a.group.ID))
	})
	return digests, nil
}

// latestThreadsOf threads only the groups in which something arrived late enough to be on the page.
func (r *request) latestThreadsOf(digests []*digest) (latest []threadSummary, err error) {
	for _, d := range digests {
		if len(latest) == latestThreads && d.arrived <= latest[latestThreads-1].time {
			break
		}
		own, err := d.latestThreads(r)
		if err = cmp.Or(err, r.Context().Err()); err != nil {
			return nil, err
		}
		if len(own) == 0 || len(latest) == latestThreads && own[0].time <= latest[latestThreads-1].time {
			continue
		}
		latest = append(latest, own...)
		slices.SortStableFunc(latest, func(a, b threadSummary) int { return cmp.Compare(b.time, a.time) })
		latest = latest[:min(len(latest), latestThreads)]
	}
	return latest, nil
}

func (d *digest) latestThreads(r *request) ([]threadSummary, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.threads == nil && d.group.Count > 0 {
		t, err := r.threadsOf(d.group)
		if err != nil {
			return nil, err
		}
		d.threads = t.summaries(&d.group, t.active[:min(len(t.active), latestThreads)])
	}
	return d.threads, nil
}

// latestDate returns the latest date among the messages that came last, but not a date after a message's arrival.
func (d *digest) latestDate(r *request) time.Time {
	const lookedAt = 4 // the very last may be an old one that was delayed
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.latest.IsZero() {
		return d.latest
	}
	group, latest := d.group, int64(0)
	for number := group.High; number >= group.Low && number+lookedAt > group.High && number > 0; number-- {
		if entry, err := r.Node.Store.Entry(group.ID, number); err == nil {
			latest = max(latest, min(r.headline(group, entry).Date.Unix(), entry.Arrived))
		}
	}
	d.latest = time.Unix(cmp.Or(latest, group.Created.Unix()), 0)
	return d.latest
}

// arrival is a message in its group.
type arrival struct {
	group *store.Folder
	entry listing.Entry
}

// lastArrivalsIn returns as many of a group's last messages as a feed has, the last first.
func (r *request) lastArrivalsIn(group *store.Folder) (last []arrival, err error) {
	list, err := r.Node.Store.List(*group, store.Viewer{})
	if err != nil {
		return nil, err
	}
	for position := list.Len() - 1; position >= max(0, list.Len()-feedEntries); position-- {
		last = append(last, arrival{group, list.At(position)})
	}
	return last, nil
}

// lastArrivals is lastArrivalsIn for all the groups that the request may read.
func (r *request) lastArrivals() (last []arrival, err error) {
	groups, err := r.readable()
	if err != nil {
		return nil, err
	}
	digests, err := r.digestsOf(groups)
	if err != nil {
		return nil, err
	}
	for _, d := range digests[:min(len(digests), feedEntries)] {
		own, err := r.lastArrivalsIn(&d.group)
		if err != nil {
			return nil, err
		}
		last = append(last, own...)
	}
	slices.SortStableFunc(last, func(a, b arrival) int { return cmp.Compare(b.entry.Arrived, a.entry.Arrived) })
	return last[:min(len(last), feedEntries)], nil
}
