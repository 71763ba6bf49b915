package web

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"echonntp/internal/sys/wire"
)

const (
	// maxUnsent bounds the memory of all the responses that are under way.
	maxUnsent = 32 << 20
	// responseOverhead is about what a response holds besides its content: the request, a stack and buffers.
	responseOverhead = 96 << 10
)

// unsent is the one budget for the responses that are under way. When the budget is spent, the response
// that has waited longest for its client is cut off, so stalled readers cannot keep other readers out.
type unsent struct {
	limit int
	log   *slog.Logger

	mu        sync.Mutex
	size      int
	responses map[*response]bool
	notice    wire.Notice
}

// response writes to one client, and is counted against the budget until it ends.
type response struct {
	http.ResponseWriter
	budget *unsent
	conn   net.Conn
	stall  time.Duration

	// The budget's mutex guards these.
	size      int
	isMembers bool
	progress  time.Time // when the client last took some bytes
}

// connKey finds a request's connection in its context.
type connKey struct{}

func withConn(ctx context.Context, conn net.Conn) context.Context {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn() // closing TLS would wait for a stalled client
	}
	return context.WithValue(ctx, connKey{}, conn)
}

// begin counts a new response. Call its end method afterwards.
func (u *unsent) begin(w http.ResponseWriter, r *http.Request, stall time.Duration) *response {
	conn, _ := r.Context().Value(connKey{}).(net.Conn) // a request within the process has none
	started := &response{ResponseWriter: w, budget: u, conn: conn, stall: stall, progress: time.Now()}
	u.mu.Lock()
	u.responses[started] = true
	u.mu.Unlock()
	started.hold(responseOverhead)
	return started
}

// hold counts memory that the response keeps until it ends.
func (r *response) hold(size int) {
	u := r.budget
	u.mu.Lock()
	defer u.mu.Unlock()
	if !u.responses[r] {
		return
	}
	r.size += size
	r.progress = time.Now()
	u.size += size
	for u.size > u.limit && len(u.responses) > 1 {
		u.notice.Warn(u.log, "web clients are reading too slowly for their number, so the slowest are cut off")
		slowest := u.slowest()
		u.forget(slowest)
		if slowest.conn != nil {
			_ = slowest.conn.Close() // with HTTP/2, only closing the connection frees a stream for certain
		}
	}
}

// slowest picks a member's response only if no stranger has a response.
func (u *unsent) slowest() (slowest *response) {
	for r := range u.responses {
		switch {
		case slowest == nil, slowest.isMembers && !r.isMembers:
			slowest = r
		case slowest.isMembers == r.isMembers && r.progress.Before(slowest.progress):
			slowest = r
		}
	}
	return slowest
}

func (u *unsent) forget(r *response) {
	if u.responses[r] {
		u.size -= r.size
		delete(u.responses, r)
	}
}

func (r *response) markAsMembers() {
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	r.isMembers = true
}

func (r *response) end() {
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	r.budget.forget(r)
}

// Write gives each piece of the response the time of a stall.
func (r *response) Write(p []byte) (int, error) {
	_ = http.NewResponseController(r.ResponseWriter).SetWriteDeadline(time.Now().Add(r.stall)) // our server supports it
	n, err := r.ResponseWriter.Write(p)
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	r.progress = time.Now()
	return n, err
}

// patientBody gives each piece of a request's body the time of a stall, so that a slow upload can finish.
type patientBody struct {
	body     io.Reader
	response *response
}

func (b *patientBody) Read(p []byte) (int, error) {
	_ = http.NewResponseController(b.response.ResponseWriter).SetReadDeadline(time.Now().Add(b.response.stall)) // our server supports it
	n, err := b.body.Read(p)
	b.response.hold(0) // which notes the progress
	return n, err
}
