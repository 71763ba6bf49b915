package data

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestReindexRestoresNumbersAndValidity(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	ids := rig.Thread(n)
	rig.AddAccounts(n)
	newest := n.Run("", "show", "--envelope", ids[2]) + "\n"
	fixture.OK(t, os.Remove(n.Glob("groups/local.general/new/*.N3V*")[0]))
	server := n.Serve()
	client := rig.LogIn(t, server, "ann", "local/general")
	client.Do(`STORE 2 +FLAGS (\Seen)`)
	client.Do("COPY 1:2 Trash")
	describe := func() string {
		client := rig.LogIn(t, server, "ann", "INBOX")
		client.Do("EXAMINE local/general")
		return client.Do(`LIST "" * RETURN (STATUS (UIDVALIDITY UIDNEXT MESSAGES UNSEEN))`) + client.Do("FETCH 1:* (UID INTERNALDATE ENVELOPE)")
	}
	before := describe()
	fixture.Contains(t, before, `"local/general" (MESSAGES 2 UIDNEXT 4 UIDVALIDITY`)

	// First with the server stopped, then under its feet.
	server.Stop()
	for range 2 {
		fixture.OK(t, os.Remove(n.Root+"/state.db"))
		n.Run("", "reindex")
		if strings.Contains(server.Log.String(), "msg=stopped") {
			server = n.Serve()
		}
		fixture.Equal(t, describe(), before)
	}
	n.Run(newest, "receive")
	n.Receive(fixture.Message("general", "new"))
	fixture.Eventually(t, "the new message", func() bool {
		return strings.Contains(rig.LogIn(t, server, "ann", "local/general").Do("UID SEARCH ALL"), "* SEARCH 1 2 4\n")
	})
}

func TestBackupsAreConsistentWhileTheNodeRuns(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.Thread(n)
	rig.AddAccounts(n)
	server := n.Serve()
	news, mail := rig.Newsreader(t, server), rig.LogIn(t, server, "ann", "local/general")
	rig.LogIn(t, server, "bob", "local/general").Do(`STORE 1 +FLAGS (\Flagged)`)
	var stop atomic.Bool
	var load sync.WaitGroup
	load.Go(func() {
		for i := 0; !stop.Load() && i < 300; i++ {
			news.Post(fmt.Sprint("Newsgroups: local.general\n\n", i))
			mail.Do(fmt.Sprintf(`STORE 1:3 %cFLAGS (\Seen)`, "+-"[i%2]))
		}
	})
	var copies []*rig.Node
	for range 3 {
		copies = append(copies, rig.NewNode(t))
		n.Run("", "backup", copies[len(copies)-1].Root)
	}
	stop.Store(true)
	load.Wait()
	for _, copied := range copies {
		posts := len(copied.Outbox())
		fixture.Contains(t, copied.Run("", "check"), fmt.Sprintf("%d messages checked, 0 findings", 3+posts))
		fixture.Contains(t, rig.LogIn(t, copied.Serve(), "bob", "local/general").Do("SEARCH FLAGGED"), "* SEARCH 1\n")
	}
}

func TestStatusSaysWhetherOriginsAreVerified(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Configure(rig.CheckedArea(t, fixture.Sender, "") + "[area.echo]\nid = '" + fixture.Sender + "'")
	fixture.Contains(t, n.Run("", "status"), "origins: unknown")
	for origin, want := range map[string]string{"": "origins: not verified", fixture.Sender: "origins: verified"} {
		cmd := n.Command("receive")
		cmd.Env = append(cmd.Env, "NNCP_SELF=x", "NNCP_SENDER="+fixture.Sender, "NNCP_ORIGIN="+origin)
		rig.Output(t, cmd, fixture.Envelope(fixture.Message("general", origin)))
		fixture.Contains(t, n.Run("", "status"), want)
	}
}

func TestImportShowsProgressOnATerminal(t *testing.T) {
	t.Parallel()
	n, dir := rig.NewNode(t), t.TempDir()
	rig.WriteFile(t, dir, "1.echo", fixture.Envelope(fixture.Message("general", "")))
	screen := rig.OpenTerminal(t, rig.Binary()+" import "+dir+"; cat", "ECHONNTP_ROOT="+n.Root).Await("1 imported")
	fixture.Contains(t, screen, "importing 100%")
}
