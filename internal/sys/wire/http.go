package wire

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
)

// ServeHTTP is Serve for an HTTP server. With TLS it also speaks HTTP/2.
func ServeHTTP(ctx context.Context, server *http.Server, listener net.Listener, withTLS bool) error {
	server.TLSConfig = server.TLSConfig.Clone() // the server writes its protocols into it, and other listeners share it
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
