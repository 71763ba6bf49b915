// Package serve runs a node: its listeners, its outbox, and the watch on its
// Maildirs. It joins each protocol's small interface to the node.
package serve

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"echonntp/imapd"
	"echonntp/internal/admin"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/node/outbox"
	"echonntp/internal/node/servelock"
	"echonntp/internal/serve/postsocket"
	"echonntp/internal/serve/smtpd"
	"echonntp/internal/serve/web"
	"echonntp/internal/sys/wire"
	"echonntp/nntpd"
)

// catchUpPatience is how long clients wait for the scan of Maildirs that
// changed while nothing watched. Past it, the scan goes on behind them.
const catchUpPatience = 400 * time.Millisecond

// Server is a node with its ports open.
type Server struct {
	Endpoints []Endpoint
	// Fingerprint is the certificate's SHA-256, or "" without TLS.
	Fingerprint string

	node     *node.Node
	networks []gateway.Network
	settings config.Listen
	logins   logins
	tls      *tls.Config
	limiter  *wire.Limiter
	forum    *web.Forum // nil unless it has a listener
	lock     *os.File
}

// Listen takes the root for this process and opens its ports. Call Close when done.
func Listen(n *node.Node, settings config.Listen, networks []gateway.Network) (*Server, error) {
	lock, err := servelock.Take(n.Root)
	if err != nil {
		return nil, err
	}
	s := &Server{node: n, networks: networks, settings: settings, lock: lock}
	limits := n.Config().Limits
	s.limiter = &wire.Limiter{Total: limits.Connections, PerAddress: limits.ConnectionsPerAddress, Log: n.Log}
	s.logins = logins{n, account.NewGate(n.Accounts), s.limiter}
	if err := s.openEndpoints(); err != nil {
		s.Close()
		return nil, err
	}
	if err := s.Ports().Announce(lock); err != nil { // a full disk must not keep members from reading
		n.Log.Warn(`"user add" and "user invite" will not know the ports of this serve`, "error", err)
	}
	if slices.ContainsFunc(s.Endpoints, func(e Endpoint) bool { return e.Protocol == HTTP }) {
		s.forum = web.New(web.Options{Node: n, Ports: s.Ports(), RequireLogin: settings.RequireLogin, TLS: s.tls, LoggedIn: s.limiter.LoggedIn, Login: func(user, password string, from net.Addr) (*account.Login, error) {
			return s.logins.logIn(HTTP, user, password, from)
		}})
	}
	return s, nil
}

// PublicGroups returns the newsgroups that the web forum opens to anyone.
func (s *Server) PublicGroups() []string {
	if s.forum == nil {
		return nil
	}
	return s.forum.PublicGroups()
}

// Close closes the ports and lets go of the root.
func (s *Server) Close() {
	for _, endpoint := range s.Endpoints {
		_ = endpoint.listener.Close()
	}
	_ = s.lock.Truncate(0) // the ports that it announced are closed
	_ = s.lock.Close()
}

// Run serves until ctx ends, and returns when all that it started has stopped.
// It calls ready just before it takes the first connection.
func (s *Server) Run(ctx context.Context, ready func()) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var running sync.WaitGroup
	caughtUp := make(chan struct{})
	running.Go(func() { s.node.Store.Watch(ctx, s.node.Log, func() { close(caughtUp) }) })
	running.Go(func() { outbox.Of(s.node).Run(ctx) })
	select {
	case <-caughtUp:
	case <-time.After(catchUpPatience):
	}
	if socket, err := postsocket.Listen(s.node.Root); err == nil {
		running.Go(func() { _ = postsocket.Serve(ctx, socket, s.node, s.settings.RequireLogin) }) // ends only with ctx
	} else {
		s.node.Log.Warn("other users of this machine cannot post with post or sendmail", "error", err)
	}
	ready()
	running.Go(func() { s.runIdler(ctx) })
	running.Go(func() { admin.StallWatch{Node: s.node}.Run(ctx) })

	limits := s.node.Config().Limits
	failures := make([]error, len(s.Endpoints)+1)
	running.Go(func() {
		failures[len(s.Endpoints)] = servelock.AwaitLoss(ctx, s.node.Root, s.lock)
		stop()
	})
	for i, endpoint := range s.Endpoints {
		running.Go(func() {
			failures[i] = s.serve(ctx, endpoint, limits)
			stop()
		})
	}
	running.Wait()
	return errors.Join(failures...)
}

func (s *Server) serve(ctx context.Context, endpoint Endpoint, limits config.Limits) error {
	limited := func(busy string) net.Listener {
		if endpoint.TLS {
			return s.limiter.Wrap(endpoint.listener, wire.Members, "")
		}
		return s.limiter.Wrap(endpoint.listener, wire.Members, busy+" Too many connections; try again later\r\n")
	}
	log, idle, stall := s.node.Log, time.Duration(limits.Idle), time.Duration(limits.Stall)
	if endpoint.Gateway != nil {
		return mailhost.Run(ctx, endpoint.Gateway, s.limiter.Wrap(endpoint.listener, wire.Anyone, ""))
	}
	switch endpoint.Protocol {
	case HTTP:
		return s.forum.Serve(ctx, s.limiter.Wrap(endpoint.listener, wire.Anyone, ""), endpoint.TLS)
	case NNTP:
		return nntpd.Serve(ctx, limited("400"), nntpd.Options{
			Backend: newsBackend{s.node, s.logins}, Log: log, TLS: s.tls, ImplicitTLS: endpoint.TLS,
			RequireLogin: s.settings.RequireLogin, IdleTimeout: idle, StallTimeout: stall, MaxPost: limits.Mail(),
		})
	case IMAP:
		return imapd.Serve(ctx, limited("* BYE"), imapd.Options{
			Backend: mailBackend{s.node, s.logins}, Log: log, TLS: s.tls, ImplicitTLS: endpoint.TLS,
			IdleTimeout: idle, StallTimeout: stall, MaxAppend: uint32(limits.Mail()), FallbackCharset: s.node.Config().FallbackCharset,
		})
	}
	return smtpd.Serve(ctx, limited("421"), smtpd.Options{
		Backend: submissionBackend{s.node, s.logins, letter.PrivateMail{Node: s.node, Networks: s.networks}}, Log: log, TLS: s.tls, ImplicitTLS: endpoint.TLS,
		StallTimeout: stall, MaxMail: limits.Mail(),
	})
}
