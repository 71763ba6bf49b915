package mailhttps

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/gateway/peer"
)

const (
	maxHeader    = 512 << 10 // as the specification asks
	maxRedirects = 5
	maxAgents    = 3
	maxWellKnown = 16 << 10
	// discoveryLife is how long a domain's agents are remembered, and maxDomains of how many.
	discoveryLife = time.Hour
	maxDomains    = 1000
	// inwardHost stands for our own agent, which is reached within the process.
	inwardHost = "self.invalid"
)

// client makes the requests of our addresses. Strangers choose where they go, so all pass the guarded dialer.
type client struct {
	agent  *Agent
	http   *http.Client
	inward *pipeListener

	mu     sync.Mutex
	agents map[string]discovery // by domain
}

type discovery struct {
	agents []string
	made   time.Time
}

func newClient(a *Agent, roots *x509.CertPool) *client {
	c := &client{agent: a, inward: newPipeListener(), agents: map[string]discovery{}}
	c.http = &http.Client{CheckRedirect: checkRedirect, Transport: &http.Transport{
		DialContext: c.dial, TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}, DisableCompression: true,
		TLSHandshakeTimeout: a.stall(), ResponseHeaderTimeout: a.stall(), IdleConnTimeout: 10 * time.Second, MaxResponseHeaderBytes: maxHeader,
	}}
	return c
}

func (c *client) close() { c.http.CloseIdleConnections() }

func (c *client) dial(ctx context.Context, _, address string) (net.Conn, error) {
	conn, err := c.connect(ctx, address)
	if err != nil {
		return nil, err
	}
	return c.agent.intake.Count(context.WithoutCancel(ctx), conn), nil // it may outlive the request
}

func (c *client) connect(ctx context.Context, address string) (net.Conn, error) {
	host, port, _ := net.SplitHostPort(address) // the transport has joined them
	if host == inwardHost && port == "80" {
		return c.inward.dial(ctx)
	}
	return c.agent.dialer.Dial(ctx, net.Dialer{Timeout: min(c.agent.stall(), 15*time.Second)}, host, port)
}

// checkRedirect follows none for a request that is signed, since that is for one host and one time.
func checkRedirect(next *http.Request, earlier []*http.Request) error {
	switch {
	case earlier[0].Header.Get("Authorization") != "":
		return http.ErrUseLastResponse
	case len(earlier) > maxRedirects:
		return fmt.Errorf("more than %d redirects", maxRedirects)
	case next.URL.Scheme != "https" || cmp.Or(next.URL.Port(), "443") != "443":
		return errors.New("a redirect leads away from HTTPS on port 443")
	}
	return nil
}

// statusError is an answer other than 200.
type statusError struct {
	agent  string
	status int
}

func (s statusError) Error() string {
	return fmt.Sprintf("%s answered %d %s", s.agent, s.status, http.StatusText(s.status))
}

func hasStatus(err error, statuses ...int) bool {
	var failure statusError
	return errors.As(err, &failure) && slices.Contains(statuses, failure.status)
}

// call is one request.
type call struct {
	method, agent, path string
	as                  *codec.Keys // signs it, if set
	body                string
	limit               int64 // of the answer's body
}

var errTooLarge = fmt.Errorf("%w: the answer is too large", codec.ErrInvalid)

// do copies the body of an answer of 200 to w. For a call that takes no body, it returns the header.
func (c *client) do(ctx context.Context, call call, w io.Writer) (http.Header, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	timer := time.AfterFunc(c.agent.stall(), func() { cancel(fmt.Errorf("%s is too slow", call.agent)) })
	defer timer.Stop()
	base := "https://" + call.agent
	if call.agent == c.agent.name {
		base = "http://" + inwardHost
	}
	var conn *peer.Conn
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(got httptrace.GotConnInfo) {
		conn = counted(got.Conn)
		conn.Restart()
	}})
	request, err := http.NewRequestWithContext(ctx, call.method, base+call.path, strings.NewReader(call.body))
	if err != nil {
		return nil, err
	}
	if call.as != nil {
		request.Header.Set("Authorization", call.as.Authorization(call.agent))
	}
	response, err := c.http.Do(request)
	if failure := new(url.Error); errors.As(err, &failure) { // whose path would tell the log who writes to whom
		return nil, fmt.Errorf("cannot reach %s: %w", call.agent, failure.Err)
	}
	defer response.Body.Close()
	if call.limit > 0 { // the body may be slow, and its caller needs no header
		response.Header = nil
	}
	conn.Settle(0)
	if response.StatusCode != http.StatusOK {
		return nil, statusError{call.agent, response.StatusCode}
	}
	// Each piece must come within the time of a stall, and at the slowest rate.
	const piece = 64 << 10
	for left := call.limit + 1; left > 0 && call.limit > 0; left -= piece {
		timer.Reset(c.agent.timeFor(min(left, piece)))
		if _, err := io.CopyN(w, response.Body, min(left, piece)); errors.Is(err, io.EOF) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
	}
	if call.limit > 0 {
		return nil, errTooLarge
	}
	return response.Header, nil
}

func (c *client) get(ctx context.Context, call call) ([]byte, error) {
	var body bytes.Buffer
	call.method = http.MethodGet
	_, err := c.do(ctx, call, &body)
	return body.Bytes(), err
}

func pathOf(address naming.Address) string {
	return "/mail/" + address.Host + "/" + strings.ToLower(address.Mailbox)
}

// agentsOf finds a domain's agents.
func (c *client) agentsOf(ctx context.Context, domain string) ([]string, error) {
	if domain == c.agent.Host() {
		return []string{c.agent.name}, nil
	}
	c.mu.Lock()
	known := c.agents[domain]
	c.mu.Unlock()
	if time.Since(known.made) < discoveryLife {
		return known.agents, nil
	}
	agents, err := c.serving(ctx, domain, c.delegated(ctx, domain))
	if len(agents) == 0 {
		agents, err = c.serving(ctx, domain, []string{"mail." + domain})
	}
	if len(agents) == 0 {
		return nil, letter.HostDown{Host: domain, Cause: fmt.Errorf("found no Mail/HTTPS agent for %s: %w", domain, err)}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.agents) >= maxDomains {
		clear(c.agents)
	}
	c.agents[domain] = discovery{agents, time.Now()}
	return agents, nil
}

// delegated returns the agents that a domain's well-known file names.
func (c *client) delegated(ctx context.Context, domain string) (agents []string) {
	hosts := []string{domain, "mail." + domain}
	_, hasDomain := c.agent.dialer.Override(hosts[0])
	if _, hasAgent := c.agent.dialer.Override(hosts[1]); hasAgent && !hasDomain { // then the table stands in for DNS
		hosts = hosts[1:]
	}
	for _, host := range hosts {
		text, err := c.get(ctx, call{agent: host, path: "/.well-known/mail.txt", limit: maxWellKnown})
		for line := range strings.Lines(strings.ToLower(codec.WithLF(strings.TrimPrefix(string(text), "\ufeff")))) {
			line = strings.TrimSpace(line)
			if err == nil && naming.IsHostName(line) && strings.Contains(line, ".") && len(agents) < maxAgents && !slices.Contains(agents, line) {
				agents = append(agents, line)
			}
		}
		if len(agents) > 0 {
			break
		}
	}
	return agents
}

// serving returns those of some agents that say that they serve a domain.
func (c *client) serving(ctx context.Context, domain string, candidates []string) (agents []string, failure error) {
	for _, agent := range candidates {
		if _, err := c.do(ctx, call{method: http.MethodHead, agent: agent, path: "/mail/" + domain}, io.Discard); err == nil {
			agents = append(agents, agent)
		} else {
			failure = err
		}
	}
	return agents, failure
}

// onAgents calls try for a domain's agents, all of them or until one succeeds. It fails only if none does.
func (c *client) onAgents(ctx context.Context, domain string, all bool, try func(agent string) error) error {
	agents, err := c.agentsOf(ctx, domain)
	if err != nil {
		return err
	}
	succeeded := false
	for _, agent := range agents {
		if succeeded && !all {
			break
		}
		failure := try(agent)
		succeeded, err = succeeded || failure == nil, cmp.Or(failure, err)
	}
	if succeeded {
		return nil
	}
	if !errors.As(err, new(statusError)) { // the domain may have moved to another agent
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.agents, domain)
	}
	return err
}

// profileOf is never cached, so that a rotated key counts at once.
func (c *client) profileOf(ctx context.Context, address naming.Address) (profile *codec.Profile, err error) {
	err = c.onAgents(ctx, address.Host, false, func(agent string) error {
		text, err := c.get(ctx, call{agent: agent, path: pathOf(address) + "/profile", limit: codec.MaxProfile})
		if err == nil {
			profile, err = codec.ParseProfile(address.Key(), text)
		}
		return err
	})
	return profile, err
}
