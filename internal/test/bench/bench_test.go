//go:build linux

package main

import (
	"os"
	"strings"
	"testing"

	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }

// The times mean nothing at this size; the point is that INN and Dovecot give the same answers as we do.
func TestThePeersAgree(t *testing.T) {
	rig.Need(t, "inn2", innPrograms+"innd")
	rig.Need(t, "dovecot-imapd", dovecotLDA, "/usr/lib/dovecot/imap")
	if !disk.Exists("/usr/lib/dovecot/modules/lib21_fts_xapian_plugin.so") {
		rig.Unavailable(t, "Dovecot's Xapian plug-in is missing; install the Debian package dovecot-fts-xapian")
	}
	if os.Geteuid() != 0 {
		rig.Unavailable(t, "running INN and Dovecot needs root")
	}
	if rig.Race() {
		t.Skip("the benchmark is for echonntp without the race detector")
	}
	var out strings.Builder
	fixture.OK(t, run(t.Context(), options{messages: 1100, groups: 2, runs: 1, peers: true, textIndex: true, binary: rig.Binary(), quick: true}, &out))
	fixture.Contains(t, out.String(), "| SEARCH BODY |", "against `dovecot-lda`", "idle connections", "With a text index")
}
