package wire

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
)

// maxStreams is how many requests one HTTP/2 connection may have under way. Browsers open six HTTP/1.1 connections.
const maxStreams = 8

// ServeHTTP is Serve for an HTTP server. With TLS it also speaks HTTP/2.
func ServeHTTP(ctx context.Context, server *http.Server, listener net.Listener, withTLS bool) error {
	server.TLSConfig = server.TLSConfig.Clone() // the server writes its protocols into it, and other listeners share it
	// The defaults would let each connection make the server hold megabytes.
	server.HTTP2 = &http.HTTP2Config{
		MaxConcurrentStreams: maxStreams, MaxReadFrameSize: 16 << 10, MaxReceiveBufferPerConnection: 128 << 10, MaxReceiveBufferPerStream: 128 << 10,
	}
	var handling sync.RWMutex
	handler := server.Handler
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if handling.TryRLock() {
			defer handling.RUnlock()
			handler.ServeHTTP(w, r)
		} else {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	defer handling.Lock() // which waits for the handlers
	defer server.Close()
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	var err error
	if withTLS {
		err = server.ServeTLS(listener, "", "")
	} else {
		err = server.Serve(listener)
	}
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}
