//go:build linux

package main

import (
	"os"
	"strings"
	"testing"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }

// The times mean nothing at this size; the point is that the peers give the same answers as we do.
func TestThePeersAgree(t *testing.T) {
	rig.Need(t, "inn2", innPrograms+"innd")
	rig.Need(t, "dovecot-imapd", dovecotLDA, "/usr/lib/dovecot/imap")
	rig.Need(t, "public-inbox", publicInboxHTTPD)
	if !disk.Exists("/usr/lib/dovecot/modules/lib21_fts_xapian_plugin.so") {
		rig.Unavailable(t, "Dovecot's Xapian plug-in is missing; install the Debian package dovecot-fts-xapian")
	}
	if os.Geteuid() != 0 {
		rig.Unavailable(t, "running the peers needs root")
	}
	if rig.Race() {
		t.Skip("the benchmark is for echonntp without the race detector")
	}
	var out strings.Builder
	fixture.OK(t, run(t.Context(), options{messages: 600, groups: 2, runs: 1, peers: true, textIndex: true, binary: rig.Binary(), against: rig.Binary(), quick: true}, &out))
	fixture.Contains(t, out.String(), "| SEARCH BODY, a rare word |", "| INN |", "| Dovecot |", "| public-inbox |", "| Other, warm |",
		"public-inbox finds the same messages", "of what the Maildirs take", "idle connections", "With a text index")
	if strings.Contains(out.String(), "cannot do this") {
		t.Errorf("the same program failed as the other echonntp:\n%s", &out)
	}
}

func steady(took time.Duration, answer string) *entrant {
	return &entrant{run: func() time.Duration { return took }, gist: func() string { return answer }}
}

func TestOnlyTheOtherEchonntpMayFailOrDiffer(t *testing.T) {
	var out strings.Builder
	b := &bench{ctx: t.Context(), out: &out, other: new(node)}
	ours := steady(2*time.Millisecond, "yes")
	b.inTurns(race{name: "Same", ours: ours, other: steady(3*time.Millisecond, "yes")}, 2)
	b.inTurns(race{name: "Changed", ours: ours, other: steady(time.Millisecond, "no")}, 2)
	b.inTurns(race{name: "New", ours: ours, other: unable(errNoWeb)}, 2)
	b.printResults()
	fixture.Contains(t, out.String(),
		"| Same | 2.0 | 2.0 | 3.0 | 3.0 | 1.50 | 1.50 |",
		"| Changed | 2.0 | 2.0 | 1.0 | 1.0 | 0.50 | 0.50 |", "Changed. The other echonntp gives a different answer.",
		"| New | 2.0 | 2.0 |  |  |  |  |", "New. The other echonntp cannot do this: it serves no web pages")

	if attempt(func() { b.inTurns(race{ours: ours, peer: steady(time.Millisecond, "no")}, 1) }) == nil {
		t.Error("a peer's different answer did not stop the run")
	}
}
