package ftn

import (
	"archive/zip"
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// fidonet is systems in net 2:5020, known by node number. Each has the directories in and out.
type fidonet struct {
	t   *testing.T
	dir string // short, since CrashMail cuts long paths
}

func newFidonet(t *testing.T) fidonet {
	t.Parallel()
	rig.Need(t, "crashmail", "crashmail", "crashwrite")
	rig.Need(t, "zip", "zip")
	dir := fixture.Must(os.MkdirTemp("/tmp", "ftn"))
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return fidonet{t, dir}
}

func (f fidonet) home(node int) string {
	for _, sub := range []string{"in", "out", "tmp", "echo"} {
		fixture.OK(f.t, os.MkdirAll(fmt.Sprintf("%s/%d/%s", f.dir, node, sub), 0o755))
	}
	return fmt.Sprint(f.dir, "/", node)
}

// gateway is an echonntp node. Its links to odd node numbers use CP866.
func (f fidonet) gateway(node int, group string, links ...int) *rig.Node {
	settings := fmt.Sprintf("[area.echo]\nid = '%s'\ncommand = ['false']\n[ftn]\naddress = '2:5020/%d'\ninbound = '%s/in'\noutbound = '%[3]s/out'\nmax_bundle = '1 MiB'\n",
		fixture.Sender, node, f.home(node))
	for _, link := range links {
		settings += fmt.Sprintf("[[ftn.link]]\naddress = '2:5020/%d'\npassword = 'secret'\ncharset = '%s'\nechoes = { 'Test.Echo' = '%s' }\n",
			link, []string{"UTF-8", "CP866"}[link%2], group)
	}
	n := rig.NewNode(f.t)
	rig.WriteFile(f.t, n.Root, "config.toml", fmt.Sprintf("node_id = '%052d'\n%s[area.local]\n", node, settings))
	return n
}

// crashMail sets up a CrashMail that sends ZIP bundles.
func (f fidonet) crashMail(node int, links ...int) {
	settings := `LOGFILE "@/log"
DUPEFILE "@/dupes" 1000
DUPEMODE KILL
STATSFILE "@/stats"
INBOUND "@/in"
OUTBOUND "@/out"
TEMPDIR "@/tmp"
CHECKSEENBY
IMPORTSEENBY
PACKER "ZIP" "zip -jq %a %f" "unzip -jq %a" "PK"
`
	settings, export := settings+fmt.Sprintf("AKA 2:5020/%d\n", node), "EXPORT"
	for _, link := range append(links, 99) { // 99 is where its own users write
		settings, export = settings+fmt.Sprintf("NODE 2:5020/%d \"ZIP\" \"SECRET\"\n", link), export+fmt.Sprint(" 2:5020/", link)
	}
	settings += fmt.Sprintf("AREA \"BAD\" 2:5020/%d MSG \"@/bad\"\nAREA \"TEST.ECHO\" 2:5020/%[1]d MSG \"@/echo\"\n%s\n", node, export)
	rig.WriteFile(f.t, f.home(node), "prefs", strings.ReplaceAll(settings, "@", f.home(node)))
}

func (f fidonet) toss(node int) {
	rig.Output(f.t, rig.Command(f.t, "crashmail", "SETTINGS", f.home(node)+"/prefs", "TOSS"), "")
}

// write puts a packet from one system in another's inbound. args are names and values for crashwrite.
func (f fidonet) write(from, to int, text string, args ...string) string {
	dir := f.t.TempDir()
	settings := map[string]string{"FROMNAME": "Alice", "SUBJECT": "Hi", "AREA": "TEST.ECHO", "PASSWORD": "SECRET", "ORIGIN": "Test"}
	for i := 0; i < len(args); i += 2 {
		settings[args[i]] = args[i+1]
	}
	argv := []string{"crashwrite", "DIR", ".", "FROMADDR", fmt.Sprint("2:5020/", from), "TOADDR", fmt.Sprint("2:5020/", to), "NOMSGID", "TEXT", "text"}
	for name, value := range settings {
		if value != "" {
			argv = append(argv, name, value)
		}
	}
	rig.WriteFile(f.t, dir, "text", text)
	cmd := rig.Command(f.t, argv...)
	cmd.Dir = dir
	rig.Output(f.t, cmd, "")
	return f.drop(to, ".pkt", rig.ReadFile(fixture.Must(filepath.Glob(dir + "/*.pkt"))[0]))
}

func (f fidonet) drop(node int, extension, content string) string {
	return rig.WriteFile(f.t, f.home(node), fmt.Sprintf("in/%08x%s", uint32(time.Now().UnixNano()), extension), content)
}

// carry does a mailer's work for one link, and returns what it sent.
func (f fidonet) carry(from, to int) (sent string) {
	list := fmt.Sprintf("%s/out/139c%04x.flo", f.home(from), to)
	lines, _ := os.ReadFile(list)
	for line := range strings.FieldsSeq(string(lines)) {
		content := rig.ReadFile(line[1:])
		f.drop(to, filepath.Ext(line), content)
		sent += content
		fixture.OK(f.t, os.Remove(line[1:]))
	}
	_ = os.Remove(list)
	return sent
}

// echo returns the messages that a CrashMail has stored.
func (f fidonet) echo(node int) (messages []string) {
	for _, path := range fixture.Must(filepath.Glob(f.home(node) + "/echo/*.msg")) {
		if filepath.Base(path) != "1.msg" { // its high-water mark
			messages = append(messages, rig.ReadFile(path))
		}
	}
	return messages
}

func cp866(text string) string { return fixture.Must(charmap.CodePage866.NewEncoder().String(text)) }

func TestAThreadCrossesToCrashMailAndBack(t *testing.T) {
	f := newFidonet(t)
	n := f.gateway(2, "local.general", 1, 4)
	f.crashMail(1, 2)
	f.crashMail(4, 2)
	n.Receive(fixture.Message("general", "From before the link"))
	f.write(99, 1, cp866("\x01MSGID: 2:5020/99 00000001\n\x01CHRS: CP866 2\n\x01TZUTC: 0300\n\x01UNKNOWN: kept\nНу, привет!\n"), "FROMNAME", cp866("Наташа"), "SUBJECT", cp866("Вопрос"))
	f.toss(1)
	fixture.Contains(t, f.carry(1, 2)[:2], "PK")
	fixture.Equal(t, n.Run("", "ftn", "toss"), "1 published, 1 relayed, 0 duplicates, 0 set aside")
	question := n.OnlyPost()
	fixture.Contains(t, string(question.Raw), fmt.Sprintf("Sender: %052d\n", 2), "From: Наташа [fidonet:2:5020/99]\n", "Subj: Вопрос\n",
		"Gateway: ftn TEST.ECHO 2:5020/99 00000001\n", "```\nНу, привет!\n")
	date, _ := question.Date()
	fixture.Equal(t, time.Since(date).Round(time.Hour), 3*time.Hour)

	reply := n.Run("Ответ, это Н.\nSEEN-BY: 5020/4\n", "post", "--reply-to", question.ID, "--from", strings.Repeat("Я", 40),
		"--attach", rig.WriteFile(t, t.TempDir(), "photo.jpg", "12345"))
	fixture.Equal(t, n.Run("", "ftn", "scan"), "2 messages packed")
	for _, node := range []int{1, 4} {
		f.carry(2, node)
		f.toss(node)
		fixture.Equal(t, len(f.echo(node)), 2)
	}
	fixture.Contains(t, f.echo(1)[1], cp866(strings.Repeat("Я", 35)+"\x00"), cp866("Ответ, это Н.\rSEEN+BY: 5020/4\r"), "\x01CHRS: CP866 2\r")
	fixture.Contains(t, f.echo(4)[0], "\x01UNKNOWN: kept\r", cp866("Ну, привет!"), "SEEN-BY: 5020/1 2 4 99\r")
	fixture.Contains(t, f.echo(4)[1], strings.Repeat("Я", 17)+"\x00", "Ответ, это Н.\r", "\x01REPLY: 2:5020/99 00000001\r", `"photo.jpg", 5 bytes`, "(2:5020/2)\r")

	_, id, _ := strings.Cut(f.echo(4)[1], "\x01MSGID: ")
	id, _, _ = strings.Cut(id, "\r")
	f.write(99, 4, "\x01MSGID: 2:5020/99 00000002\n\x01REPLY: "+id+"\n\x01CHRS: UTF-8 2\nСпасибо, 日本.\n")
	f.toss(4)
	f.carry(4, 2)
	n.Run("", "ftn", "toss")
	news := rig.Newsreader(t, n.Serve())
	news.Ask("GROUP local.general", "211 4 *")
	fixture.Contains(t, news.Block("ARTICLE 4", "220 *"), "References: <"+question.ID, " <"+reply, "\nСпасибо, 日本.\n")

	fixture.Equal(t, n.Run("", "ftn", "scan"), "0 messages packed")
	for _, want := range []string{"1 message packed", "0 messages packed"} {
		fixture.Equal(t, n.Run("", "ftn", "scan", "--backlog", "--link", "2:5020/4"), want)
	}
	fixture.Contains(t, f.carry(2, 4), "From before the link")
}

// settleRing carries everything round the ring of the test below, several times.
func (f fidonet) settleRing(gateways map[int]*rig.Node, nncpFirst bool) {
	nncp := func() {
		for from, to := range map[int]int{2: 4, 4: 2} {
			for _, path := range gateways[from].Glob("outbox/echo/*.echo") {
				gateways[to].Run(rig.ReadFile(path), "receive")
			}
		}
	}
	for range 4 {
		for _, node := range []int{2, 4, 6} {
			if nncpFirst {
				nncp()
			}
			f.carry(1, node)
			f.carry(3, node)
			gateways[node].Run("", "ftn", "toss")
			gateways[node].Run("", "ftn", "scan")
			f.carry(node, 1)
			f.carry(node, 3)
		}
		f.toss(1)
		f.toss(3)
		nncp()
	}
}

// Two gateways share a group by NNCP, and the echo runs in a ring through both and two CrashMails.
func TestALoopDeliversEachMessageOnce(t *testing.T) {
	for _, nncpFirst := range []bool{false, true} {
		t.Run(fmt.Sprint("NNCP first: ", nncpFirst), func(t *testing.T) {
			f := newFidonet(t)
			gateways := map[int]*rig.Node{2: f.gateway(2, "echo.general", 1, 3), 4: f.gateway(4, "echo.general", 1, 3), 6: f.gateway(6, "local.general", 3)}
			f.crashMail(1, 2, 4)
			f.crashMail(3, 2, 4, 6)
			for _, n := range gateways {
				n.Run("", "ftn", "scan")
			}
			f.write(99, 1, "\x01MSGID: 2:5020/99 00000001\nFrom FidoNet\n")
			f.toss(1)
			gateways[2].Run("From Echomail", "post", "--group", "echo.general", "--subject", "x")
			gateways[6].Run("From another network", "post", "--group", "local.general", "--subject", "x")
			f.settleRing(gateways, nncpFirst)
			// An answer to this gateway's own copy, which the other may have dropped as a twin.
			for _, path := range gateways[4].Glob("groups/echo.general/new/*") {
				if mail := rig.ReadFile(path); strings.Contains(mail, "From FidoNet") {
					gateways[4].Run("An answer", "post", "--reply-to", mail[len("Message-ID: <"):][:43])
				}
			}
			f.settleRing(gateways, nncpFirst)

			for _, n := range gateways {
				all := ""
				for _, path := range n.Glob("groups/*/new/*") {
					all += rig.ReadFile(path)
				}
				fixture.Equal(t, len(n.Glob("groups/*/new/*")), 4)
				fixture.Contains(t, all, "From FidoNet", "From Echomail", "From another network", "An answer")
				for _, path := range n.Glob("groups/*/new/*") {
					if mail := rig.ReadFile(path); strings.Contains(mail, "From FidoNet") {
						fixture.Contains(t, all, "References: "+mail[len("Message-ID: "):][:45])
					}
				}
				fixture.Equal(t, len(n.Glob("rejected/*")), 0)
			}
			for _, node := range []int{1, 3} {
				fixture.Equal(t, len(f.echo(node)), 4)
				fixture.Contains(t, f.echo(node)[3], "An answer", "\x01REPLY: 2:5020/99 00000001\r")
			}
		})
	}
}

func TestWhatFidoNetRefusesIsSetAside(t *testing.T) {
	f := newFidonet(t)
	n := f.gateway(2, "local.general", 1)
	f.write(1, 2, "\x01MSGID: x 1\nGood\n")
	n.Run("", "ftn", "toss")
	f.write(1, 2, "x", "PASSWORD", "WRONG")
	f.write(7, 2, "x")
	f.write(1, 2, "x", "AREA", "OTHER")
	f.write(1, 2, "x", "AREA", "", "ORIGIN", "")
	f.write(1, 2, "\x01MSGID: x 1\nAnother text\n")
	f.write(1, 2, "\x01CHRS: KLINGON 2\nx\xe9\n")
	fixture.OK(t, os.Truncate(f.write(1, 2, "cut"), 100))
	var bomb bytes.Buffer
	archive := zip.NewWriter(&bomb)
	fixture.Must(fixture.Must(archive.Create("../../x.pkt")).Write(make([]byte, 2<<20)))
	fixture.OK(t, archive.Close())
	f.drop(2, ".MO1", bomb.String())
	f.drop(2, ".su0", "an ARJ file")
	other := f.drop(2, ".tic", "another program's")

	fixture.Contains(t, n.Run("", "ftn", "toss"), "0 published, 0 relayed, 0 duplicates, 9 set aside")
	fixture.Contains(t, n.Run("", "status"), "wrong password", "2:5020/7, which is not an [[ftn.link]]", `the echo "OTHER"`, "netmail from",
		"with another text", `"KLINGON" is unknown`, "cut off", "raise ftn.max_bundle", "not a ZIP file")
	fixture.Equal(t, fmt.Sprint(fixture.Must(filepath.Glob(f.home(2)+"/in/*"))), "["+other+"]")

	busy := rig.WriteFile(t, f.home(2), "out/139c0001.bsy", "123")
	n.Run("Text", "post", "--group", "local.general", "--subject", "x")
	_, stderr, code := rig.Try(t, n.Command("ftn", "scan"), "")
	fixture.Equal(t, code, 75)
	fixture.Contains(t, stderr+n.Run("", "status"), "packets for 2:5020/1 wait", "last error: "+busy)
	fixture.Equal(t, f.carry(2, 1), "")
	fixture.OK(t, os.Remove(busy))
	n.Run("", "ftn", "scan")
	fixture.Contains(t, f.carry(2, 1), "Text\r")

	plain := rig.NewNode(t)
	plain.Configure("")
	_, stderr, code = rig.Try(t, plain.Command("ftn", "toss"), "")
	fixture.Equal(t, code, 78)
	fixture.Contains(t, stderr, "needs an [ftn] table")
}

func TestWhatCannotBePublishedIsStillRelayed(t *testing.T) {
	f := newFidonet(t)
	n := f.gateway(2, "local.general", 1, 3)
	packet := rig.ReadFile(f.write(1, 2, "\x01CHRS: KLINGON 2\nOnly ASCII\n"))
	for _, text := range []string{"First \xe9\n", "Second \xe9\n"} {
		path := f.write(1, 2, "\x01CHRS: KLINGON 2\n"+text)
		packet = packet[:len(packet)-2] + rig.ReadFile(path)[58:]
		fixture.OK(t, os.Remove(path))
	}
	fixture.OK(t, os.RemoveAll(f.home(2)+"/in"))
	f.drop(2, ".pkt", packet)
	toss := rig.Command(t, "sh", "-c", `umask 022; exec "$0" --root "$1" ftn toss`, rig.Binary(), n.Root)
	fixture.Contains(t, rig.Output(t, toss, ""), "1 published, 3 relayed, 0 duplicates, 1 set aside")
	fixture.Contains(t, n.Run("", "status"), "2 of its messages")
	// The mailer is another user of the same group.
	fixture.Equal(t, fixture.Must(os.Stat(f.home(2)+"/out/139c0003.flo")).Mode().Perm(), 0o660)
	fixture.Contains(t, f.carry(2, 3), "Only ASCII", "First \xe9", "Second \xe9")
	f.drop(2, ".pkt", rig.ReadFile(n.Glob("rejected/*.pkt")[0]))
	fixture.Contains(t, n.Run("", "ftn", "toss"), "0 published, 0 relayed, 0 duplicates, 1 set aside")
}

func TestKillsDuringTossAndScanLoseNothing(t *testing.T) {
	f := newFidonet(t)
	m := rig.NewMassacre(f.gateway(2, "local.general", 1, 4), rand.New(rand.NewPCG(3, 4)))
	m.Run("", "ftn", "scan")
	rounds, sent := 15, ""
	if rig.Long() {
		rounds = 200
	}
	for i := range rounds {
		f.write(1, 2, fmt.Sprintf("\x01MSGID: x %d\ntossed %[1]d.\n", i))
		m.Receive(fixture.Message("general", fmt.Sprintf("scanned %d.", i)))
		for _, command := range []string{"toss", "scan"} {
			if !m.RunOrKill("", "ftn", command) {
				m.Run("", "ftn", command)
			}
		}
		sent += f.carry(2, 4)
	}
	for i := range rounds {
		fixture.Equal(t, strings.Count(sent, fmt.Sprintf("tossed %d.", i))+strings.Count(sent, fmt.Sprintf("scanned %d.", i)), 2)
	}
	fixture.Contains(t, m.Run("", "check"), fmt.Sprintf("%d messages checked, 0 findings", 2*rounds))
	fixture.Equal(t, len(fixture.Must(filepath.Glob(f.home(2)+"/out/*.bsy"))), 0)
	t.Logf("kills: %v", m.Struck)
}

func TestAGatewayGoesOnAfterTheIndexIsLost(t *testing.T) {
	f := newFidonet(t)
	n := f.gateway(2, "local.general", 1)
	n.Run("", "ftn", "scan")
	n.Receive(fixture.Message("general", "Not sent yet"))
	fixture.OK(t, os.Remove(n.Root+"/state.db"))
	fixture.Equal(t, n.Run("", "ftn", "scan"), "1 message packed")
}
