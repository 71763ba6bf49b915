package account

import (
	"maps"
	"net/netip"
	"time"
)

const (
	// One client with an old password must not lock out the others on its machine,
	// so an address as a whole gets more tries than one name from it.
	freeTriesPerName    = 5
	freeTriesPerAddress = 20

	firstWait   = 2 * time.Second
	longestWait = 15 * time.Minute
	forgetAfter = time.Hour
)

type brakeKey struct {
	from     netip.Prefix
	name     string
	allNames bool
}

type failures struct {
	count int
	last  time.Time
}

// brake makes whoever keeps failing wait, twice as long each time.
type brake map[brakeKey]failures

func brakeKeys(name string, from netip.Prefix) (one, all brakeKey) {
	return brakeKey{from: from, name: name}, brakeKey{from: from, allNames: true}
}

func (b brake) wait(name string, from netip.Prefix, now time.Time) time.Duration {
	one, all := brakeKeys(name, from)
	return max(b[one].wait(freeTriesPerName, now), b[all].wait(freeTriesPerAddress, now))
}

func (f failures) wait(free int, now time.Time) time.Duration {
	if f.count < free {
		return 0
	}
	return f.last.Add(min(firstWait<<min(f.count-free, 20), longestWait)).Sub(now)
}

func (b brake) fail(name string, from netip.Prefix, now time.Time) {
	maps.DeleteFunc(b, func(_ brakeKey, f failures) bool { return now.Sub(f.last) > forgetAfter })
	one, all := brakeKeys(name, from)
	// Once a name is braked, its further failures are no longer the whole address's.
	if b[one].count < freeTriesPerName {
		b[all] = failures{b[all].count + 1, now}
	}
	b[one] = failures{b[one].count + 1, now}
}

func (b brake) succeed(name string, from netip.Prefix) {
	one, _ := brakeKeys(name, from)
	delete(b, one)
}
