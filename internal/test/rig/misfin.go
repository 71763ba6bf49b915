package rig

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"echonntp/internal/sys/certs"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

// MisfinIdentity is the certificate of someone in Misfin.
type MisfinIdentity struct {
	t           testing.TB
	Certificate tls.Certificate
}

// NewMisfinIdentity makes a self-signed certificate for MAILBOX@HOST.
func NewMisfinIdentity(t testing.TB, address, blurb string) MisfinIdentity {
	mailbox, host, _ := strings.Cut(address, "@")
	path := filepath.Join(t.TempDir(), "identity.pem")
	fixture.OK(t, certs.Create(disk.Disk{}, path, x509.Certificate{DNSNames: []string{host}, Subject: pkix.Name{
		CommonName: blurb, ExtraNames: []pkix.AttributeTypeAndValue{{Type: []int{0, 9, 2342, 19200300, 100, 1, 1}, Value: mailbox}},
	}}, nil))
	return MisfinIdentity{t, fixture.Must(tls.LoadX509KeyPair(path, path))}
}

// Fingerprint is what the identity's server answers after 20.
func (i MisfinIdentity) Fingerprint() string {
	return hex.EncodeToString(certs.Fingerprint(i.Certificate.Leaf.Raw))
}

// Send sends a letter to a node, whose answer must match a pattern.
func (i MisfinIdentity) Send(server *Server, to, text, pattern string) string {
	i.t.Helper()
	client := Dial(i.t, server.Address("MISFIN"))
	defer client.Conn.Close()
	client.StartTLS(&tls.Config{InsecureSkipVerify: true, Certificates: []tls.Certificate{i.Certificate}})
	fixture.Must(fmt.Fprintf(client.Conn, "misfin://%s %s\r\n", to, text))
	return client.Expect(pattern)
}

// MisfinPeer is a Misfin server that answers as a test tells it to.
type MisfinPeer struct {
	Address string

	mu    sync.Mutex
	taken []string
}

// Serve starts a server under the identity. A request has its CRLF, or as Misfin(C) its
// message. An empty answer hangs up.
func (i MisfinIdentity) Serve(address string, answer func(request string) string) *MisfinPeer {
	listener, err := tls.Listen("tcp", address, &tls.Config{Certificates: []tls.Certificate{i.Certificate}, ClientAuth: tls.RequireAnyClientCert})
	if err != nil {
		Unavailable(i.t, err.Error())
	}
	i.t.Cleanup(func() { _ = listener.Close() })
	peer := &MisfinPeer{Address: listener.Addr().String()}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			peer.serve(conn, answer)
		}
	}()
	return peer
}

func (p *MisfinPeer) serve(conn net.Conn, answer func(string) string) {
	defer conn.Close()
	in, request := bufio.NewReader(conn), ""
	for !strings.HasSuffix(request, "\r\n") {
		line, err := in.ReadString('\n')
		if request += line; err != nil {
			return
		}
	}
	if end := strings.IndexAny(request, " \t"); request[end] == '\t' {
		message := make([]byte, fixture.Must(strconv.Atoi(strings.TrimSpace(request[end:]))))
		fixture.Must(io.ReadFull(in, message))
		request += string(message)
	}
	status := answer(request)
	if status == "" {
		return
	}
	if status[0] == '2' && !strings.HasSuffix(request, " \r\n") {
		p.mu.Lock()
		p.taken = append(p.taken, request)
		p.mu.Unlock()
	}
	_, _ = io.WriteString(conn, status+"\r\n")
}

// Taken returns the requests that got 2x, except probes.
func (p *MisfinPeer) Taken() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.taken)
}
