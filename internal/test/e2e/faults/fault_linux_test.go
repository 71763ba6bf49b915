package faults

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// onSmallDisk returns a node on a tmpfs of its own, and that file system's directory.
func onSmallDisk(t *testing.T) (*rig.Node, string) {
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=4m"); err != nil {
		rig.Unavailable(t, "mounting a tmpfs needs root: "+err.Error())
	}
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) })
	n := &rig.Node{T: t, Root: dir + "/root"}
	rig.Thread(n)
	rig.AddAccounts(n)
	return n, dir
}

func TestAFullDisk(t *testing.T) {
	t.Parallel()
	n, dir := onSmallDisk(t)
	server := n.Serve()
	news, mail := rig.Newsreader(t, server), rig.LogIn(t, server, "bob", "local/general")
	fixture.Fails(t, os.WriteFile(dir+"/filler", make([]byte, 4<<20), 0o600), "no space")

	news.Ask("POST", "340 *")
	news.Ask("Newsgroups: local.general\n\nText\n.", "441 *try again later")
	mail.Ask("tag APPEND INBOX {1+}\nx", "tag NO [OVERQUOTA] *")
	news.Ask("GROUP local.general", "211 3 *")
	fixture.Contains(t, news.Block("XOVER 1-", "224 *"), "\n3\t")
	fixture.Contains(t, mail.Do("FETCH 1:* (ENVELOPE BODY[])"), "Nor here.")

	// Give back a page at a time, so that the disk runs out at each write in turn.
	envelope := fixture.Envelope(fixture.Message("general", strings.Repeat("long ", 2000)))
	for size := fixture.Must(os.Stat(dir + "/filler")).Size(); ; size -= 4096 {
		fixture.OK(t, os.Truncate(dir+"/filler", size))
		_, stderr, code := rig.Try(t, n.Command("receive"), envelope)
		if code == 0 {
			break
		}
		fixture.Equal(t, code, 75)
		fixture.Contains(t, stderr, "free some disk space")
		fixture.Equal(t, len(n.Glob("groups/*/tmp/*")), 0)
	}
	fixture.OK(t, os.Remove(dir+"/filler"))
	news.Post("Newsgroups: local.general\n\nText")
	fixture.Contains(t, n.Run("", "check"), "5 messages checked, 0 findings")
}

func TestAReadOnlyRoot(t *testing.T) {
	t.Parallel()
	n, dir := onSmallDisk(t)
	fixture.OK(t, syscall.Mount("", dir, "", syscall.MS_REMOUNT|syscall.MS_RDONLY, ""))
	for _, command := range []string{"receive", "serve"} {
		cmd := n.Command(command)
		cmd.Env = append(cmd.Env, "NNCP_SELF=x")
		_, stderr, code := rig.Try(t, cmd, "junk, which cannot be kept either")
		fixture.Equal(t, code, 75)
		fixture.Contains(t, stderr, "must be on a writable file system")
	}
}

func TestADamagedIndex(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]func([]byte) []byte{
		"header":    func(db []byte) []byte { return append([]byte("not a database!!"), db[16:]...) },
		"cut off":   func(db []byte) []byte { return db[:len(db)/2] },
		"scribbled": func(db []byte) []byte { return append(db[:4096], strings.Repeat("\xa5", len(db)-4096)...) },
	} {
		n := rig.NewNode(t)
		ids := rig.Thread(n)
		n.Run("", "check")
		fixture.OK(t, os.WriteFile(n.Root+"/state.db", damage([]byte(rig.ReadFile(n.Root+"/state.db"))), 0o600))
		envelope := fixture.Envelope(fixture.Message("general", name))
		_, stderr, code := rig.Try(t, n.Command("receive"), envelope)
		fixture.Equal(t, code, 75)
		fixture.Contains(t, stderr, `state.db is damaged; run "echonntp reindex"`)
		stdout, stderr, code := rig.Try(t, n.Command("check"), "")
		fixture.Equal(t, code, 65)
		fixture.Contains(t, stdout+stderr, "reindex")

		fixture.Contains(t, n.Run("", "reindex"), "3 messages")
		n.Run(envelope, "receive")
		fixture.Contains(t, n.Run("", "show", ids[1]), "Nor here.")
		fixture.Equal(t, len(n.Glob("groups/*/new/*.N4V*"))+len(n.Glob("state.db.damaged")), 2)
	}
}

func TestADamagedFileHidesNoOther(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	ids := rig.Thread(n)
	rig.AddAccounts(n)
	fixture.OK(t, os.Truncate(n.Glob("groups/*/new/*.N2V*")[0], 100))
	for _, state := range []string{"indexed before the damage", "indexed after it"} {
		t.Log(state)
		server := n.Serve()
		news, mail := rig.Newsreader(t, server), rig.LogIn(t, server, "bob", "local/general")
		news.Ask("GROUP local.general", "211 3 1 3 *")
		fixture.Equal(t, strings.Count(news.Block("XHDR X-Echomail-Group 1-", "221 *"), "general"), 2)
		news.Ask("ARTICLE 2", "403 *")
		news.Block("ARTICLE 3", "220 *")
		mail.Send("tag FETCH 1:3 (ENVELOPE BODY.PEEK[])")
		fixture.Contains(t, mail.Until("tag NO *"), "* 1 FETCH", "* 3 FETCH")
		fixture.Contains(t, mail.Do("SEARCH BODY e"), "* SEARCH 1 3\n")
		server.Stop()
		fixture.Contains(t, server.Log.String(), "a message file is damaged")

		for command, want := range map[string]int{"check": 65, "show " + ids[1]: 75, "export --gemini " + t.TempDir(): 65} {
			stdout, stderr, code := rig.Try(t, n.Command(strings.Fields(command)...), "")
			fixture.Equal(t, code, want)
			fixture.Contains(t, stdout+stderr, "a message file is damaged")
		}
		fixture.OK(t, os.Remove(n.Root+"/state.db"))
	}
}

func TestAStoreFromANewerVersion(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.Thread(n)
	n.Run("", "check")
	db := []byte(rig.ReadFile(n.Root + "/state.db"))
	db[63] = 99 // the last byte of SQLite's user_version
	fixture.OK(t, os.WriteFile(n.Root+"/state.db", db, 0o600))
	for _, command := range []string{"receive", "serve", "reindex"} {
		_, stderr, code := rig.Try(t, n.Command(command), "")
		fixture.Equal(t, fmt.Sprint(command, code), command+"78")
		fixture.Contains(t, stderr, "written by a newer echonntp; upgrade")
	}
	fixture.Equal(t, rig.ReadFile(n.Root+"/state.db") == string(db), true)
}

func TestTheOwnerCanLookAndExpireOnAFullDisk(t *testing.T) {
	t.Parallel()
	for _, serving := range []bool{false, true} {
		n, dir := onSmallDisk(t)
		if serving {
			n.Serve()
		}
		for i, keep := range []string{"2", "1"} {
			fixture.Fails(t, os.WriteFile(dir+"/filler"+keep, make([]byte, 4<<20), 0o600), "no space")
			fixture.Contains(t, n.Run("", "status"), "local.general")
			n.Run("", "expire", "--keep", keep)
			fixture.Equal(t, len(n.Glob("groups/local.general/new/*")), 2-i)
		}
		fixture.OK(t, os.Remove(dir+"/filler2"))
		fixture.Contains(t, n.Run("", "check"), "1 message checked, 0 findings")
	}
}
