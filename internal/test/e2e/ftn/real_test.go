package ftn

import (
	"os"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// edit changes a file that a test made, as another program or the owner would have written it.
func edit(t *testing.T, path, old, replacement string) {
	t.Helper()
	content := rig.ReadFile(path)
	fixture.Contains(t, content, old)
	fixture.OK(t, os.WriteFile(path, []byte(strings.Replace(content, old, replacement, 1)), 0o600))
}

// articles returns all that a node's groups hold.
func articles(n *rig.Node) (all string) {
	for _, path := range n.Glob("groups/*/new/*") {
		all += rig.ReadFile(path)
	}
	return all
}

func TestCharsetsAsLinksNameThem(t *testing.T) {
	f := newFidonet(t)
	n := f.gateway(2, "local.general", 1, 4)
	edit(t, n.Root+"/config.toml", "'UTF-8'", "'ASCII'")
	f.write(1, 2, cp866("\x01CHRS: IBMPC 2\nПервое\n"))
	f.write(4, 2, cp866("\x01CHRS: FIDO7\nВторое\n"))
	fixture.Contains(t, n.Run("", "ftn", "toss"), "2 published")
	fixture.Contains(t, articles(n), "Первое", "Второе")

	n.Run("Café ½", "post", "--group", "local.general", "--subject", "Olé")
	n.Run("", "ftn", "scan")
	fixture.Contains(t, f.carry(2, 4), "\x00Ole\x00", "\x01CHRS: ASCII 1\r", "\rCafe 1/2\r")
}

func TestAnAssumedCharsetIsReportedUntilOneIsSet(t *testing.T) {
	f := newFidonet(t)
	n := f.gateway(2, "local.general", 1)
	edit(t, n.Root+"/config.toml", "charset = 'CP866'\n", "#unset\n")
	toss := func(texts ...string) (warnings string) {
		for _, text := range texts {
			f.write(1, 2, text)
		}
		_, warnings, code := rig.Try(t, n.Command("ftn", "toss"), "")
		fixture.Equal(t, code, 0)
		return warnings
	}
	fixture.Lacks(t, toss("Only ASCII\n", "Это UTF-8\n", cp866("\x01CHRS: CP866 2\nС меткой\n")), "CP437")
	fixture.Contains(t, n.Run("", "check"), " 0 findings")

	warnings := toss(cp866("Без метки\n"), cp866("И ещё\n"))
	fixture.Equal(t, strings.Count(warnings, "read as CP437"), 1)
	for _, report := range []string{warnings, findings(t, n)} {
		fixture.Contains(t, report, "2:5020/1", "read as CP437", "set charset in that [[ftn.link]]")
	}

	edit(t, n.Root+"/config.toml", "#unset\n", "charset = 'CP866'\n")
	fixture.Lacks(t, toss(cp866("Теперь верно\n")), "CP437")
	fixture.Contains(t, articles(n), "Это UTF-8", "Теперь верно")
	fixture.Contains(t, n.Run("", "check"), " 0 findings")
}

// findings returns what check prints, whatever its exit status.
func findings(t *testing.T, n *rig.Node) string {
	stdout, stderr, _ := rig.Try(t, n.Command("check"), "")
	return stdout + stderr
}

func TestCheckFindsSlipsInTheSettings(t *testing.T) {
	f := newFidonet(t)
	n := f.gateway(2, "local.genral", 1)
	n.Receive(fixture.Message("general", "In use"))
	fixture.Contains(t, findings(t, n), "links TEST.ECHO to local.genral", "typing slip for local.general")
	fixture.Lacks(t, n.Run("", "group", "list"), "genral")
	n.Run("", "group", "add", "local", "genral")
	fixture.Contains(t, n.Run("", "check"), " 0 findings")

	edit(t, n.Root+"/config.toml", "/in'", "/inn'")
	fixture.Contains(t, findings(t, n), "cannot use ftn.inbound", "/inn: no such file")
	edit(t, n.Root+"/config.toml", "/inn'", "/out'")
	fixture.Contains(t, findings(t, n), "ftn.inbound is also ftn.outbound")
}

func TestOneTextToTwoPeopleIsTwoMessages(t *testing.T) {
	f := newFidonet(t)
	n, other := f.gateway(2, "echo.general", 1), f.gateway(4, "echo.general", 1)
	first := f.write(1, 2, "Welcome!\n", "TONAME", "Bob")
	packet := rig.ReadFile(first)
	f.drop(2, ".pkt", strings.Replace(packet, "Bob\x00", "Carol\x00", 1))
	fixture.Equal(t, n.Run("", "ftn", "toss"), "2 published, 0 relayed, 0 duplicates, 0 set aside")
	f.drop(2, ".pkt", packet)
	fixture.Equal(t, n.Run("", "ftn", "toss"), "0 published, 0 relayed, 1 duplicate, 0 set aside")

	for _, path := range n.Glob("outbox/echo/*.echo") {
		other.Run(rig.ReadFile(path), "receive")
	}
	fixture.Contains(t, articles(other), "X-Echomail-To: Bob", "X-Echomail-To: Carol")
}

func TestLongFieldsAreTossedAndComeBackAsDuplicates(t *testing.T) {
	f := newFidonet(t)
	n := f.gateway(2, "local.general", 1, 3)
	to, subject := strings.Repeat("t", 56), strings.Repeat("s", 72)
	const headerSize = 58
	sample := f.write(3, 2, "Only for its header")
	fromThree := rig.ReadFile(sample)[:headerSize]
	fixture.OK(t, os.Remove(sample))
	for _, text := range []string{"\x01MSGID: x 1\nWith an ID\n", "Without one\n"} {
		path := f.write(1, 2, text, "TONAME", "Bob")
		edit(t, path, "Bob\x00Alice\x00Hi\x00", to+"\x00Alice\x00"+subject+"\x00")
		fixture.Equal(t, n.Run("", "ftn", "toss"), "1 published, 1 relayed, 0 duplicates, 0 set aside")

		// A loop brings the relayed copy back, with its fields cut.
		relayed := f.carry(2, 3)
		fixture.Contains(t, relayed, "\x00"+to[:35]+"\x00Alice\x00"+subject[:71]+"\x00")
		f.drop(2, ".pkt", fromThree+relayed[headerSize:])
		fixture.Equal(t, n.Run("", "ftn", "toss"), "0 published, 0 relayed, 1 duplicate, 0 set aside")
	}
	fixture.Contains(t, articles(n), to, subject)
}

// The first release published quotes and colours as they came, and so saw no Origin line that had a colour at its end.
func TestGatewaysOfTwoReleasesAgreeOnRepeats(t *testing.T) {
	const text = " AE> Quoted\nAE>\n\x1b[1;31mRed\x1b[0m\x1b[3Cword\n * Origin: BBS (2:5020/7)\x1b[0m\n"
	older := fixture.Message("general", text, "From: Alice [fidonet:2:5020/1]", "To: All", "Subj: Hi", "Gateway: ftn TEST.ECHO 2:5020/1 00000001")
	for name, olderFirst := range map[string]bool{"older first": true, "newer first": false} {
		t.Run(name, func(t *testing.T) {
			f := newFidonet(t)
			n := f.gateway(2, "local.general", 1)
			if olderFirst {
				n.Receive(older)
			}
			path := f.write(1, 2, "\x01MSGID: 2:5020/1 00000001\nTEXT\n")
			_, body, _ := strings.Cut(rig.ReadFile(path), "TEXT\r")
			body, _, _ = strings.Cut(body, "\x00")
			edit(t, path, "TEXT\r"+body, strings.ReplaceAll(text, "\n", "\r"))
			n.Run("", "ftn", "toss")
			if !olderFirst {
				fixture.Contains(t, articles(n), "\n> AE> Quoted\n> AE>\nRed   word\n")
				n.Receive(older)
			}
			fixture.Equal(t, len(n.Glob("groups/*/new/*")), 1)
		})
	}
}
