package mailhttps

import (
	"crypto/sha256"
	"encoding/binary"
	"os"
	"sync"
	"time"

	"echonntp/internal/sys/disk"
)

const (
	// noncesPerGeneration bounds the memory: at most two generations are kept.
	noncesPerGeneration = 100_000
	nonceMemory         = 24 * time.Hour
)

// nonces remembers the nonces of SOTN for a day, also across a restart. It is safe for concurrent use.
type nonces struct {
	path string

	mu           sync.Mutex
	newer, older map[uint64]struct{}
	since        time.Time // of newer
}

func loadNonces(path string) *nonces {
	load := func(path string) map[uint64]struct{} {
		seen := map[uint64]struct{}{}
		raw, _ := os.ReadFile(path) // there may be none
		for ; len(raw) >= 8; raw = raw[8:] {
			seen[binary.LittleEndian.Uint64(raw)] = struct{}{}
		}
		return seen
	}
	return &nonces{path: path, newer: load(path), older: load(path + ".old"), since: time.Now()}
}

func digestOf(nonce string) uint64 {
	sum := sha256.Sum256([]byte(nonce))
	return binary.LittleEndian.Uint64(sum[:])
}

func (n *nonces) has(nonce string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.holds(digestOf(nonce))
}

func (n *nonces) holds(digest uint64) bool {
	_, inNewer := n.newer[digest]
	_, inOlder := n.older[digest]
	return inNewer || inOlder
}

// add reports whether a nonce is new. If the disk fails, it is remembered until a restart.
func (n *nonces) add(nonce string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	digest := digestOf(nonce)
	if n.holds(digest) {
		return false
	}
	if len(n.newer) >= noncesPerGeneration || time.Since(n.since) > nonceMemory {
		n.newer, n.older, n.since = map[uint64]struct{}{}, n.newer, time.Now()
		_ = os.Rename(n.path, n.path+".old")
	}
	n.newer[digest] = struct{}{}
	if file, err := os.OpenFile(n.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, disk.Private); err == nil {
		_, _ = file.Write(binary.LittleEndian.AppendUint64(nil, digest))
		_ = file.Close()
	}
	return true
}
