package account

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"

	"echonntp/internal/sys/fault"
)

// unknownHash is checked for an unknown name, so that the time taken tells nothing.
const unknownHash = "$2a$10$AAAAAAAAAAAAAAAAAAAAAuAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAu"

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

// Login checks a password. from is the addresses that count as one client. An error of the kind fault.Input is for the client to see.
func (g *Gate) Login(name, password string, from netip.Prefix) (*Login, error) {
	name = g.registry.NameFor(name)
	account, err := g.registry.Get(name)
	if fault.IsInput(err) || err == nil && !account.HasPassword() {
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
	return g.registry.Admit(account), nil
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
