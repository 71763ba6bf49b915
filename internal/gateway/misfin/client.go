package misfin

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"time"

	"echonntp/internal/gateway/letter"
)

const (
	port = "1958"
	// exchangePatience covers the connection, the request and the answer.
	exchangePatience = time.Minute
)

func (h host) dial(ctx context.Context, name string) (net.Conn, error) {
	if name == h.Host() {
		return new(net.Dialer).DialContext(ctx, "tcp", h.Listening)
	}
	return h.dialer.Dial(ctx, net.Dialer{}, name, port)
}

// exchange sends one request, to a server whose certificate is pinned or new. It returns that certificate too.
func (h host) exchange(ctx context.Context, as *tls.Certificate, name, request string) (response, *x509.Certificate, error) {
	ctx, cancel := context.WithTimeout(ctx, exchangePatience)
	defer cancel()
	raw, err := h.dial(ctx, name)
	if err != nil {
		return response{}, nil, letter.HostDown{Host: name, Cause: err}
	}
	defer context.AfterFunc(ctx, func() { _ = raw.SetDeadline(time.Unix(1, 0)) })()
	conn := tls.Client(raw, &tls.Config{
		ServerName: name, MinVersion: tls.VersionTLS12, InsecureSkipVerify: true, // the pin stands in for a chain
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return as, nil },
	})
	defer conn.Close()
	if err := conn.Handshake(); err != nil {
		return response{}, nil, letter.HostDown{Host: name, Cause: err}
	}
	server := conn.ConnectionState().PeerCertificates[0]
	if err := h.pins.Check(name, fingerprint(server), true); err != nil {
		err = fmt.Errorf(`%w at %s; if the server has a new one, run "echonntp misfin forget %[2]s"`, err, name)
		return response{}, nil, letter.HostDown{Host: name, Cause: err}
	}
	_, _ = io.WriteString(conn, request) // if the server hangs up on it, the read says why
	answer, err := readResponse(bufio.NewReader(conn))
	return answer, server, err
}
