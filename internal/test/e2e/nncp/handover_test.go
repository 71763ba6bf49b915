package nncp

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"os"
	"os/user"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// neighbours returns two NNCP nodes, of which the first has the group echo.general.
func neighbours(t *testing.T) (a, b *rig.NNCPNode) {
	t.Parallel()
	nodes := rig.NNCPChain(t, "a", "b")
	nodes[0].Run("", "group", "add", "echo", "general")
	return nodes[0], nodes[1]
}

func postOn(n *rig.NNCPNode, text string) (msgid string) {
	return n.Run(text, "post", "--group", "echo.general", "--subject", "Test")
}

func holdTossLock(t *testing.T, n *rig.NNCPNode) (release func()) {
	lock := fixture.Must(os.Open(rig.WriteFile(t, n.Spool(n.ID), "toss.lock", "")))
	fixture.OK(t, disk.Flock(lock, 0))
	return func() {
		disk.Unlock(lock)
		_ = lock.Close()
	}
}

func TestAPostWaitsUntilTheTossHasTakenIt(t *testing.T) {
	a, b := neighbours(t)
	release := holdTossLock(t, a)
	msgid := postOn(a, "Patience")
	fixture.Contains(t, a.Fail(75, "", "flush")+a.Run("", "status"), "outbox: 1 waiting", "another process holds", "toss.lock")
	fixture.Equal(t, len(a.Packets(a, "tx")), 1)
	release()
	a.Run("", "flush")
	fixture.Equal(t, len(a.Packets(b, "tx")), 1)
	a.CarryTo(b)
	fixture.Contains(t, b.Run("", "show", msgid), "Patience")
}

func TestAPacketThatVanishesIsHandedOverAgain(t *testing.T) {
	a, b := neighbours(t)
	release := holdTossLock(t, a)
	postOn(a, "Text")
	release()
	fixture.OK(t, os.Remove(a.Packets(a, "tx")[0]))
	fixture.Contains(t, a.Fail(75, "", "flush"), "handed over again")
	a.Run("", "flush")
	fixture.Equal(t, len(a.Packets(b, "tx")), 1)
}

func TestATossThatComplainsMayStillHaveWorked(t *testing.T) {
	a, b := neighbours(t)
	a.Edit(`subs: .*`, `subs: ["self", "b"]`)
	a.NNCP("stray", "nncp-file", "-", "self:stray")
	noise := make([]byte, 6000)
	fixture.Must(rand.NewChaCha8([32]byte{}).Read(noise))
	for _, text := range []string{"Short", hex.EncodeToString(noise)} {
		fixture.Lacks(t, a.Fail(0, text, "post", "--group", "echo.general", "--subject", "Test"), "not yet")
		fixture.Equal(t, len(a.Glob("outbox/echo/*")), 0)
	}
	fixture.Equal(t, len(a.Packets(b, "tx")), 2)
}

func TestAnAreaThatCannotCarryAPostIsNamed(t *testing.T) {
	a, b := neighbours(t)
	for i, c := range [][3]string{
		{`subs: .*`, ``, "no neighbour in its subs"},
		{`subs: .*`, `subs: ["self"]`, "no neighbour in its subs"},
		{`subs: .*`, `subs: ["bee"]`, `"bee" in its subs`},
		{`\nprv: .*`, ``, "has no prv"},
		{`\npub: .*`, "\npub: " + b.ID, "do not belong together"},
	} {
		undo := a.Edit(c[0], c[1])
		fixture.Contains(t, a.Fail(0, "", "init"), c[2])
		fixture.Contains(t, a.Fail(78, "", "check"), c[2])
		fixture.Contains(t, a.Run("", "status"), c[2])
		fixture.Contains(t, a.Fail(0, fmt.Sprint(i), "post", "--group", "echo.general", "--subject", "Test"), "not yet handed on", c[2])
		undo()
		a.Run("", "flush")
		fixture.Equal(t, len(a.Packets(b, "tx")), i+1)
	}
}

func TestAProgramThatLeavesNoPacketHasNotSent(t *testing.T) {
	a, _ := neighbours(t)
	settings := strings.Replace(rig.ReadFile(a.Root+"/config.toml"), `#exec = "nncp-exec"`, `exec = "true"`, 1)
	rig.WriteFile(t, a.Root, "config.toml", settings)
	postOn(a, "Text")
	fixture.Contains(t, a.Run("", "status"), "1 waiting", "left no packet")
}

func TestOnReceiveHasAPathAndAHomeUnderNNCP(t *testing.T) {
	a, b := neighbours(t)
	seen := filepath.Join(t.TempDir(), "seen")
	rig.WriteFile(t, b.Root, "config.toml", "on_receive = ['sh', '-c', 'env >"+seen+"']\n"+rig.ReadFile(b.Root+"/config.toml"))
	postOn(a, "Text")
	a.CarryTo(b)
	fixture.Contains(t, rig.ReadFile(seen), "HOME="+fixture.Must(user.Current()).HomeDir+"\n", ":/usr/bin:")
}

func TestTheSendersArgumentsHaveNoEffect(t *testing.T) {
	a, b := neighbours(t)
	arguments := []string{"--generate-shell-completion", "x --generate-shell-completion", "--help", "help", "-- --version", "--area local"}
	for _, words := range arguments {
		a.NNCP(fixture.Envelope(fixture.Message("general", words)), "nncp-exec", append([]string{"area:echo", "echomail"}, strings.Fields(words)...)...)
	}
	a.NNCP("", "nncp-toss", "-node", "self")
	a.CarryTo(b)
	fixture.Equal(t, len(b.Glob("groups/echo.general/new/*")), len(arguments))
	fixture.Contains(t, a.Fail(65, "\nText", "sendmail", "--", "--generate-shell-completion"), "is not a group")
	fixture.Contains(t, a.Run("", "post", "--", "--generate-shell-completion"), "--subject")
}

func TestResendQueuesOwnPostsOnly(t *testing.T) {
	a, b := neighbours(t)
	first, second := postOn(a, "One"), postOn(a, "Two")
	forged := a.Run(fixture.Envelope(strings.Replace(fixture.Message("general", "Forged"), fixture.Sender, a.ID, 1)), "receive")
	fixture.OK(t, os.RemoveAll(a.Spool(b.ID, "tx")))

	fixture.Contains(t, a.Fail(65, "", "resend", first, forged), "was not posted on this node")
	fixture.Equal(t, len(a.Packets(b, "tx")), 0)
	fixture.Contains(t, a.Run("", "resend", first), "1 post queued")
	a.CarryTo(b)
	fixture.Equal(t, b.Run("", "show", "--envelope", first), a.Run("", "show", "--envelope", first))
	fixture.Contains(t, a.Run("", "resend", "--since", "1h"), second, "2 posts queued")
	a.CarryTo(b)
	fixture.Equal(t, len(b.Glob("groups/echo.general/new/*")), 2)
	a.Fail(64, "", "resend")
}

func TestCheckNoticesPacketsThatNobodyTosses(t *testing.T) {
	a, b := neighbours(t)
	postOn(a, "Text")
	b.NNCP(a.NNCP("", "nncp-bundle", "-quiet", "-tx", "-delete", "b"), "nncp-bundle", "-rx")
	b.Run("", "check")
	longAgo := time.Now().AddDate(0, 0, -2)
	fixture.OK(t, os.Chtimes(b.Packets(a, "rx")[0], longAgo, longAgo))
	fixture.Contains(t, b.Fail(78, "", "check"), "packets from a wait untossed", "nncp-toss")
}

func TestCheckNamesSettingsThatLoseMail(t *testing.T) {
	a, _ := neighbours(t)
	good := rig.ReadFile(a.Root + "/config.toml")
	for _, c := range [][3]string{
		{`#require_origin = false`, `require_origin = true`, "gives no origins"},
		{`\[area.echo\]`, "$0\nonly_groups = ['echo.general']", "neither newsgroup names nor patterns"},
		{`\[area.echo\]`, "$0\nonly_groups = []", "takes nothing"},
		{`\nid = .*`, "", "has no id in config.toml"},
		{`(?s)\[area.echo\].*`, "", "its arrivals wait in the spool"},
	} {
		rig.WriteFile(t, a.Root, "config.toml", regexp.MustCompile(c[0]).ReplaceAllString(good, c[1]))
		fixture.Contains(t, a.Fail(78, "", "check"), c[2], "1 finding")
	}
	rig.WriteFile(t, a.Root, "config.toml", good)
	a.Edit(`"--root",".*?"`, `"--area=local"`)
	fixture.Contains(t, a.Fail(78, "", "check"), ".local/share/echonntp instead", "into the area local instead")
}

func TestReceiveLeavesNothingWhereItHasNoBusiness(t *testing.T) {
	t.Parallel()
	n := &rig.Node{T: t, Root: t.TempDir()}
	receive := func() int {
		cmd := n.Command("receive")
		cmd.Env = append(cmd.Env, "NNCP_SELF=x", "NNCP_SENDER="+fixture.Sender)
		_, _, code := rig.Try(t, cmd, fixture.Envelope(fixture.Message("general", "")))
		return code
	}
	fixture.Equal(t, receive(), 75)
	fixture.Equal(t, len(n.Glob("*")), 0)
	if os.Geteuid() != 0 {
		rig.Unavailable(t, "giving a root to another user needs root")
	}
	n.Run("", "group", "add", "local", "general")
	rig.Output(t, rig.Command(t, "chown", "-R", "65534", n.Root), "")
	before := fmt.Sprint(n.Glob("*"))
	fixture.Equal(t, receive(), 78)
	fixture.Equal(t, fmt.Sprint(n.Glob("*")), before)
}
