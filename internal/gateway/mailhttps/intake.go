package mailhttps

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"

	"echonntp/internal/gateway/peer"
)

const (
	// heldPerByte is the memory for each byte of an HTTP header that has the shortest fields.
	heldPerByte = 24
	// heldPerField is the memory for a parsed field, besides its name and value.
	heldPerField = 128
	// heldPerRequest is the memory for a request's goroutine and buffers.
	heldPerRequest = 16 << 10
	// usualRequest is the size of a signed request on the wire.
	usualRequest = 1 << 10
	// maxHTTP2Input is what an HTTP/2 connection holds of its input: one unfinished header, and bodies not yet read.
	maxHTTP2Input = 1 << 20
	// heldPerListedID is the memory for each line of a listing that is being sent.
	heldPerListedID = 160
	// transferMemory is what the buffers of a message's transfer hold.
	transferMemory = 64 << 10
)

// countedListener gives each connection to an intake.
type countedListener struct {
	net.Listener
	ctx    context.Context
	intake *peer.Intake
}

func (l countedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.intake.Count(l.ctx, conn), nil
}

// counted returns the counted connection under any TLS.
func counted(conn net.Conn) *peer.Conn {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	return conn.(*peer.Conn)
}

type (
	connKey  struct{}
	tallyKey struct{}
)

// tally is the memory that one request holds.
type tally struct {
	conn *peer.Conn
	held int64
}

// countRequests makes a server count the memory of its connections and of each request.
func countRequests(server *http.Server) {
	server.ConnContext = func(_ context.Context, conn net.Conn) context.Context {
		return context.WithValue(counted(conn).Context(), connKey{}, counted(conn))
	}
	server.ConnState = func(conn net.Conn, state http.ConnState) {
		if state == http.StateIdle && !isHTTP2(conn) {
			counted(conn).Restart()
		}
	}
	handler := server.Handler
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		t := &tally{conn: r.Context().Value(connKey{}).(*peer.Conn)}
		defer func() { t.conn.Hold(-t.held) }()
		if r.ProtoMajor == 1 {
			t.conn.Settle(0)
		} else {
			t.conn.Discount(usualRequest*heldPerByte, maxHTTP2Input)
		}
		r = r.WithContext(context.WithValue(r.Context(), tallyKey{}, t))
		hold(r, headerMemory(r)+min(max(r.ContentLength, 0), transferMemory))
		handler.ServeHTTP(w, r)
	})
}

func isHTTP2(conn net.Conn) bool {
	secure, ok := conn.(*tls.Conn)
	return ok && secure.ConnectionState().NegotiatedProtocol == "h2"
}

func headerMemory(r *http.Request) int64 {
	held := heldPerRequest + 2*(len(r.RequestURI)+len(r.Host)) // as sent, and decoded
	for name, values := range r.Header {
		for _, value := range values {
			held += heldPerField + len(name) + len(value)
		}
	}
	return int64(held)
}

// hold counts so many more bytes until a request ends.
func hold(r *http.Request, bytes int64) {
	t := r.Context().Value(tallyKey{}).(*tally)
	t.held += bytes
	t.conn.Hold(bytes)
}
