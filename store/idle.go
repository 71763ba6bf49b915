package store

func (s *Store) noteUse() {
	select {
	case s.used <- struct{}{}:
	default:
	}
}

// Used returns a channel that holds a token after messages were read. With Watch running, it also holds a token after any process
// wrote. Only one goroutine may receive from the channel.
func (s *Store) Used() <-chan struct{} { return s.used }

// Rest drops most of what the store keeps in memory for speed.
func (s *Store) Rest() {
	s.lists.Rest()
	s.messages.Clear()
}
