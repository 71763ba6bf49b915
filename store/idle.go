package store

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
	s.lists.rest()
	s.recent.mu.Lock()
	defer s.recent.mu.Unlock()
	s.recent.newer, s.recent.older = nil, nil
}
