// Package mailhost runs a network that has mailboxes. It joins the network's server to the lists
// and the outbox, describes them for status, and clears them when an account is removed.
package mailhost

import (
	"context"
	"net"
	"sync"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
)

// Driver is the driver of a network with mailboxes. It runs within serve.
type Driver interface {
	gateway.Driver
	letter.Carrier
	list.Forwarder
	// Serve takes connections until ctx ends.
	Serve(ctx context.Context, listener net.Listener) error
}

// Starter is a Driver that must load something, such as a certificate, before it can serve.
type Starter interface {
	// Start runs before serve says that it is ready.
	Start() error
}

// Run serves a listener, forwards the lists' posts and sends what is queued, until ctx ends.
func Run(ctx context.Context, g *gateway.Gateway, listener net.Listener) error {
	g.Listening = listener.Addr().String()
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	lists := list.NewSet(g)
	running.Go(func() { lists.Run(ctx) })
	running.Go(func() { g.Queues.Run(ctx, letter.NewOutbox(g, lists).Flush) })
	return g.Driver.(Driver).Serve(ctx, listener)
}
