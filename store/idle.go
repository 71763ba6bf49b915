package store

// restingLists is how many bytes of listings a store keeps at rest.
const restingLists = 7 << 20

func (s *Store) noteUse() {
	select {
	case s.used <- struct{}{}:
	default:
	}
}

// Used gives one token after messages were read, or with Watch running, after any process wrote. It is for one receiver.
func (s *Store) Used() <-chan struct{} { return s.used }

// Rest drops most of what the store keeps in memory for speed.
func (s *Store) Rest() {
	s.lists.shrink(restingLists)
	s.index.Load().rest()
	s.recent.mu.Lock()
	defer s.recent.mu.Unlock()
	s.recent.newer, s.recent.older = nil, nil
}

// rest closes all connections but one, and empties that one's page cache.
func (x *index) rest() {
	x.db.SetMaxIdleConns(1)
	defer x.db.SetMaxIdleConns(maxConnections)
	_, _ = x.db.Exec("PRAGMA shrink_memory") // a failure costs only memory
}
