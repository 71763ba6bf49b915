package rig

import (
	"math/rand/v2"
	"os/exec"
	"strings"
	"time"

	"echonntp/internal/test/fixture"
)

// Massacre kills operations on one root at seeded moments.
type Massacre struct {
	*Node
	Struck map[string]int // the kills that hit each operation while it ran

	random   *rand.Rand
	lifetime map[string]time.Duration // of each operation when left alone
}

// NewMassacre draws the moments from random.
func NewMassacre(n *Node, random *rand.Rand) *Massacre {
	return &Massacre{Node: n, Struck: map[string]int{}, random: random, lifetime: map[string]time.Duration{}}
}

// Strike calls kill at a random moment of an operation. The first time, it only measures the operation.
func (m *Massacre) Strike(name string, kill func() error, finish func() (completed bool)) {
	start := time.Now()
	if lifetime, known := m.lifetime[name]; known {
		defer time.AfterFunc(time.Duration(m.random.Float64()*float64(lifetime)), func() { _ = kill() }).Stop()
	}
	if finish() {
		m.lifetime[name] = time.Since(start)
	} else {
		m.Struck[name]++
		m.lifetime[name] += m.lifetime[name] / 20 // so that the last moments are reached as the root grows
	}
}

// RunOrKill runs a command under Strike. Unless it is killed, it must succeed.
func (m *Massacre) RunOrKill(stdin string, args ...string) (completed bool) {
	cmd := m.Command(args...)
	var stderr strings.Builder
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	fixture.OK(m.T, cmd.Start())
	m.Strike(args[0], cmd.Process.Kill, func() bool {
		err := cmd.Wait()
		if failure, ok := err.(*exec.ExitError); ok && failure.Exited() { //nolint:errorlint // never wrapped here
			m.T.Fatalf("%s: %v: %s", args[0], err, &stderr)
		}
		completed = err == nil
		return completed
	})
	return completed
}
