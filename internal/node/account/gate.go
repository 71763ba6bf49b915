package account

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"net/netip"
	"os"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"

	"echonntp/internal/sys/fault"
)

// unknownHash is checked for an unknown name, so that the time taken tells nothing.
const unknownHash = "$2a$10$AAAAAAAAAAAAAAAAAAAAAuAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAu"

// errLoginEnded tells a session that its account was removed or given a new password.
var errLoginEnded = errors.New("the account has changed; log in again")

// Gate checks logins for all of a process's servers.
type Gate struct {
	registry Registry
	// hashing allows one slow check at a time, which bounds the load and keeps
	// parallel guesses from slipping past the brake.
	hashing sync.Mutex

	mu     sync.Mutex
	brake  brake
	secret string
	proven map[string][]byte // by name: a keyed digest of the last good hash and password
}

// NewGate returns a gate to a registry's accounts.
func NewGate(registry Registry) *Gate {
	return &Gate{registry: registry, brake: brake{}, secret: rand.Text(), proven: map[string][]byte{}}
}

// Login is a successful login. It is not for concurrent use.
type Login struct {
	Account
	registry Registry
	file     os.FileInfo
}

// Login checks a password. from is the addresses that count as one client. An error of the kind fault.Input is for the client to see.
func (g *Gate) Login(name, password string, from netip.Prefix) (*Login, error) {
	name = g.registry.NameFor(name)
	account, err := g.registry.Get(name)
	if fault.IsInput(err) {
		account = Account{Hash: unknownHash}
	} else if err != nil {
		return nil, err
	}
	digest := hmac.New(sha256.New, []byte(g.secret))
	digest.Write([]byte(account.Hash + password))
	proof := digest.Sum(nil)

	// Clients log in again and again; only the first time needs to be slow.
	known, err := g.precheck(name, from, proof)
	if err == nil && !known {
		g.hashing.Lock()
		defer g.hashing.Unlock()
		known, err = g.precheck(name, from, proof)
		if err == nil && !known {
			good := bcrypt.CompareHashAndPassword([]byte(account.Hash), []byte(password)) == nil
			err = g.record(name, from, proof, good && len(password) <= maxPassword && account.Name != "")
		}
	}
	if err != nil {
		return nil, err
	}
	return &Login{Account: account, registry: g.registry}, nil
}

func (g *Gate) precheck(name string, from netip.Prefix, proof []byte) (known bool, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if wait := g.brake.wait(name, from, time.Now()); wait > 0 {
		return false, fault.Input.Errorf("too many failed logins; try again in %v", wait.Truncate(time.Second)+time.Second)
	}
	return hmac.Equal(g.proven[name], proof), nil
}

func (g *Gate) record(name string, from netip.Prefix, proof []byte, good bool) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !good {
		g.brake.fail(name, from, time.Now())
		return fault.Input.Errorf("wrong name or password")
	}
	g.brake.succeed(name, from)
	g.proven[name] = proof
	return nil
}

// Refresh picks up changes to the account, and gives errLoginEnded if the login no longer holds.
func (l *Login) Refresh() error {
	info, err := os.Stat(l.registry.path(l.Name))
	if err == nil && l.file != nil && os.SameFile(info, l.file) && info.ModTime().Equal(l.file.ModTime()) {
		return nil
	}
	account, err := l.registry.Get(l.Name)
	if err != nil || account.Hash != l.Hash {
		return errLoginEnded
	}
	l.Account, l.file = account, info
	return nil
}
