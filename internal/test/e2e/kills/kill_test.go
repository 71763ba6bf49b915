package kills

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// massacre kills operations on one root, and remembers what must still be true.
type massacre struct {
	*rig.Massacre
	t        *testing.T
	random   *rand.Rand
	sent     string            // the carrier's directory
	acked    map[string]bool   // msgids
	numbered map[string]string // a group and number, to the msgid that it had
	serial   int
}

var storedName = regexp.MustCompile(`groups/([^/]+)/\w+/\d+\.(N\d+V\d+)`)

func TestKills(t *testing.T) {
	t.Parallel()
	kills := 36
	if rig.Long() {
		kills = 1000
	}
	random := rand.New(rand.NewPCG(1, 2))
	m := &massacre{
		Massacre: rig.NewMassacre(rig.NewNode(t), random), t: t, random: random, sent: t.TempDir(),
		acked: map[string]bool{}, numbered: map[string]string{},
	}
	m.Configure("[area.echo]\ncommand = ['sh', '-c', 'cat >" + m.sent + "/$$.$(date +%N)']")
	for _, group := range []string{"a", "b", "received", "expiring"} {
		m.Run("", "group", "add", "echo", group)
	}
	operations := []func(){m.receive, m.post, m.flush, m.importSome, m.expire, m.reindex}
	for round, total := 0, 0; total < kills && !t.Failed(); round++ {
		if round > 20*kills {
			t.Fatalf("the kills keep missing: %v", m.Struck)
		}
		operations[round%len(operations)]()
		m.verify()
		total = 0
		for _, count := range m.Struck {
			total += count
		}
	}
	t.Logf("kills that struck a running operation: %v", m.Struck)
}

func (m *massacre) message(group string) string {
	m.serial++
	return fixture.Message(group, fmt.Sprint(m.serial))
}

func (m *massacre) receive() {
	message := m.message("received")
	envelope := fixture.Envelope(message, "file", strings.Repeat("x", 10_000))
	if !m.RunOrKill(envelope, "receive") {
		m.verify()
		m.Run(envelope, "receive") // as NNCP would
	}
	m.acked[fixture.MsgID(message)] = true
}

// post kills serve while it takes crossposts and works its outbox.
func (m *massacre) post() {
	server := m.Serve()
	client := rig.Newsreader(m.t, server)
	m.Strike("post", server.Process.Kill, func() bool {
		for range 2 {
			m.serial++
			_, _ = io.WriteString(client.Conn, fmt.Sprintf("POST\r\nNewsgroups: echo.a,echo.b\r\n\r\n%d\r\n.\r\n", m.serial))
			client.Line()
			reply := client.Line()
			if !strings.HasPrefix(reply, "240 ") {
				fixture.Equal(m.t, reply, "(closed)")
				return false
			}
			m.acked[reply[len("240 <"):][:43]] = true
		}
		return true
	})
	_ = server.Process.Kill()
	server.Stop()
}

func (m *massacre) flush() { m.RunOrKill("", "flush") }

func (m *massacre) envelopes(group string) (dir string, msgids []string) {
	dir = m.t.TempDir()
	for i := range 3 {
		message := m.message(group)
		rig.WriteFile(m.t, dir, fmt.Sprint(i), fixture.Envelope(message))
		msgids = append(msgids, fixture.MsgID(message))
	}
	return dir, msgids
}

func (m *massacre) importSome() {
	dir, msgids := m.envelopes("received")
	if !m.RunOrKill("", "import", dir) {
		m.verify()
		m.Run("", "import", dir)
	}
	for _, msgid := range msgids {
		m.acked[msgid] = true
	}
}

func (m *massacre) expire() {
	dir, _ := m.envelopes("expiring")
	m.Run("", "import", dir)
	m.RunOrKill("", "expire", "--group", "echo.expiring", "--keep", "1")
	if len(m.msgids("echo.expiring")) == 0 {
		m.t.Error("expire took the message that it should have kept")
	}
}

func (m *massacre) reindex() {
	if m.random.IntN(2) == 0 {
		fixture.OK(m.t, os.RemoveAll(m.Root+"/state.db"))
	}
	m.RunOrKill("", "reindex")
}

// msgids reads a group's files, and checks that no number ever names another message.
func (m *massacre) msgids(group string) (msgids []string) {
	for _, path := range m.Glob("groups/" + group + "/new/*") {
		file := fixture.Must(os.Open(path))
		msgid := string(fixture.Must(io.ReadAll(io.NewSectionReader(file, int64(len("Message-ID: <")), 43))))
		_ = file.Close()
		number := strings.Join(storedName.FindStringSubmatch(path)[1:], " ")
		if earlier := m.numbered[number]; earlier != "" && earlier != msgid {
			m.t.Errorf("%s was used twice", number)
		}
		m.numbered[number], msgids = msgid, append(msgids, msgid)
	}
	return msgids
}

func (m *massacre) verify() {
	if m.random.IntN(3) == 0 {
		fixture.OK(m.t, os.RemoveAll(m.Root+"/state.db"))
	}
	m.Run("", "check")
	stored := map[string]int{}
	posts := append(m.msgids("echo.a"), m.msgids("echo.b")...)
	for _, msgid := range append(m.msgids("echo.received"), posts...) {
		if stored[msgid]++; stored[msgid] > 1 {
			m.t.Errorf("%s is stored twice", msgid)
		}
	}
	for msgid := range m.acked {
		if stored[msgid] == 0 {
			m.t.Errorf("%s was acknowledged and is lost", msgid)
		}
	}
	fixture.Equal(m.t, len(m.msgids("echo.a")), len(m.msgids("echo.b")))

	// A carrier may outlive the kill, so what it is writing is not counted yet; its envelope is still queued.
	out := map[string]bool{}
	for _, path := range append(m.Glob("outbox/echo/*.echo"), fixture.Must(filepath.Glob(m.sent+"/*"))...) {
		if _, message, ok := strings.Cut(rig.ReadFile(path), "\nend\n"); ok {
			out[fixture.MsgID(message)] = true
		}
	}
	for _, msgid := range posts {
		if !out[msgid] {
			m.t.Errorf("the post %s is neither queued nor sent", msgid)
		}
	}
	fixture.Equal(m.t, len(out), len(posts))
}
