//go:build linux

package main

import (
	"io"
	"net/http"
	"net/http/httptest"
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
	fixture.OK(t, run(t.Context(), options{messages: 600, groups: 2, runs: 1, peers: allPeers(), textIndex: true, binary: rig.Binary(), against: rig.Binary(), quick: true}, &out))
	fixture.Contains(t, out.String(), "| SEARCH BODY, a rare word |", "| INN |", "| Dovecot |", "| public-inbox |", "| Other, warm |",
		"public-inbox finds the same messages", "of what the Maildirs take", "idle connections", "| Dovecot with a text index |")
	if strings.Contains(out.String(), "cannot do this") {
		t.Errorf("the same program failed as the other echonntp:\n%s", &out)
	}
}

func TestRowsAndPeersCanBeChosen(t *testing.T) {
	o := options{messages: 100, runs: 1, binary: rig.Binary(), quick: true}
	fixture.OK(t, o.setPeers("none"))
	fixture.OK(t, o.setRows("RARE word"))
	var out strings.Builder
	fixture.OK(t, run(t.Context(), o, &out))
	names := captures(out.String(), `(?m)^\| ([^|]+) \|`)
	fixture.Equal(t, strings.Join(names, "; "), "Work; `import`; SEARCH BODY, a rare word; Web: a search for a rare word; The `search` command, a rare word")

	fixture.OK(t, o.setPeers("public-inbox,inn"))
	fixture.Equal(t, strings.Join(o.peers, " "), "public-inbox INN")
	if o.setPeers("inn,cyrus") == nil {
		t.Error("an unknown peer was accepted")
	}
}

func TestAWrongReplyGivesNoTime(t *testing.T) {
	for _, c := range []struct {
		want         answer
		right, wrong string
	}{
		{finds([]int{3, 7}), "* SEARCH 3 7", "* SEARCH 3 7 8"},
		{fetches(1), "* 1 FETCH (UID 1)", "* 1 EXISTS"},
		{orders(3), "* THREAD (1 3)(2)", "* THREAD (1 3)"},
		{orders(3), "* SORT 2 1 3", "* SORT 2 1 2"},
	} {
		for _, reply := range []string{c.right, c.wrong} {
			ok := tag + "OK done\r\n"
			address, stop := replay([]byte("* OK\r\n"), map[string][]byte{
				"LOGIN bench bench": []byte(ok), "SELECT INBOX": []byte(ok), "ASK": []byte(reply + "\r\n" + ok),
			})
			server := &contestant{address: address, mailbox: "INBOX"}
			err := attempt(func() { server.run(workload{imap: true, scripts: commands("ASK"), want: c.want}) })
			stop()
			if (err == nil) != (reply == c.right) {
				t.Errorf("%q gave the error %v", reply, err)
			}
		}
	}
}

func TestAWrongPageGivesNoTime(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Has("broken") {
			w.WriteHeader(http.StatusInternalServerError)
		}
		_, _ = io.WriteString(w, "<b>one</b> <b>two</b>")
	}))
	defer server.Close()
	browser := newSite(t.Context(), server.Listener.Addr().String())
	const bold = `<b>(\w+)<`
	fixture.OK(t, attempt(func() { browser.enter(view{pattern: bold, want: []string{"two", "one"}}).run() }))
	for _, wrong := range []view{{path: "?broken", pattern: bold}, {pattern: `<i>(\w+)<`}, {pattern: bold, want: []string{"one"}}} {
		if attempt(func() { browser.enter(wrong).run() }) == nil {
			t.Errorf("%+v was timed", wrong)
		}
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
		"| Changed | 2.0 | 2.0 | 1.0 | 1.0 | 0.50 | 0.50 |", "Changed. The other echonntp gives a different answer: \"no\"",
		"| New | 2.0 | 2.0 |  |  |  |  |", "New. The other echonntp cannot do this: it serves no web pages")

	if attempt(func() { b.inTurns(race{ours: ours, peer: steady(time.Millisecond, "no")}, 1) }) == nil {
		t.Error("a peer's different answer did not stop the run")
	}
}
