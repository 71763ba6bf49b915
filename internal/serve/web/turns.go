package web

import (
	"net/http"
	"time"
)

const (
	searchesAtOnce = 2
	pagesAtOnce    = 4
	// turnPatience is how long a request waits for its turn.
	turnPatience = 5 * time.Second
)

// turns bounds the work that is done at once. Members and strangers each have turns of their own.
type turns struct {
	searches, pages chan struct{}
}

func newTurns() turns {
	return turns{searches: make(chan struct{}, searchesAtOnce), pages: make(chan struct{}, pagesAtOnce)}
}

func (r *request) turns() turns {
	if r.reader.readsAll {
		return r.membersTurns
	}
	return r.strangersTurns
}

// inTurn does some work when a turn is free. The work must not write to the client, who may be slow.
func (r *request) inTurn(turns chan struct{}, work func() error) error {
	select {
	case turns <- struct{}{}:
	case <-r.Context().Done():
		return r.Context().Err()
	case <-time.After(turnPatience):
		r.w.Header().Set("Retry-After", "10")
		return refusal{http.StatusServiceUnavailable, "The server is busy. Try again in a moment."}
	}
	defer func() { <-turns }()
	if err := r.Context().Err(); err != nil {
		return err
	}
	return work()
}

// servePage makes a page in a turn, and then sends the page.
func (r *request) servePage(turns chan struct{}, build func() (*page, error)) error {
	var made *page
	err := r.inTurn(turns, func() (err error) {
		if made, err = build(); err != nil {
			return err
		}
		return r.compress(made)
	})
	if err == nil {
		r.markShown()
		r.send(made.mediaType, made.content)
	}
	return err
}
