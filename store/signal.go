package store

import "sync"

// signal wakes everyone who waits for something to happen. Its zero value is ready to use.
type signal struct {
	mu   sync.Mutex
	next chan struct{}
}

// wait returns a channel that the next fire closes.
func (s *signal) wait() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

func (s *signal) fire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next != nil {
		close(s.next)
		s.next = nil
	}
}

// Changed returns a channel that is closed when any folder next changes. Take the channel before looking at the store. Watch must
// be running.
func (s *Store) Changed() <-chan struct{} { return s.changed.wait() }

// Written is like Changed, but its channel is closed after a transaction of any kind.
func (s *Store) Written() <-chan struct{} { return s.written.wait() }
