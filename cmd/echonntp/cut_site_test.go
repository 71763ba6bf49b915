package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
	"echonntp/store"
	"echonntp/store/listing"
)

const siteConfig = `node_id = "` + fixture.Sender + `"
[web]
url = "https://example.org/"
[area.local]
[area.echo]
command = ["sh", "-c", "test -e $DIR/sent && cat > $(mktemp $DIR/sent/XXXXXX.echo)"]
[ftn]
address = "2:5020/2"
inbound = "$DIR/ftn/in"
outbound = "$DIR/ftn/out"
[[ftn.link]]
address = "2:5020/1"
echoes = { "TEST" = "local.general" }
[misfin]
hostname = "example.org"
list = [{ mailbox = "general", group = "local.general" }]
[fmsg]
domain = "example.org"
certificate = "cert.pem"
key = "cert.pem"
list = [{ mailbox = "general", group = "local.general" }]
[mailhttps]
domain = "example.org"
certificate = "cert.pem"
key = "cert.pem"
list = [{ mailbox = "general", group = "local.general" }]
`

// site is a directory with a root, and with the files that commands take in and give out.
type site struct {
	t           *testing.T
	dir         string
	first, post string // the msgids of a message that arrived, and of a post that waits in the outbox
	saved       string // a copy of dir, from which reset starts again
}

func newSite(t *testing.T, dir string) site {
	s := site{t: t, dir: dir}
	// The site's FidoNet packet is one that it wrote itself, with the two addresses swapped.
	swapped := strings.NewReplacer("5020/1", "5020/2", "5020/2", "5020/1").Replace(siteConfig)
	rig.WriteFile(t, dir, "root/config.toml", s.expand(swapped))
	rig.WriteFile(t, dir, "ftn/out/.keep", "")
	rig.WriteFile(t, dir, "ftn/in/.keep", "")
	s.must("receive --area local", fixture.Envelope(fixture.Message("general", "From FidoNet", "Subj: Tossed", "From: Fido")))
	s.must("ftn scan --backlog", "")
	for _, list := range fixture.Must(filepath.Glob(dir + "/ftn/out/*.?lo")) {
		bundle := strings.TrimSpace(rig.ReadFile(list))[1:]
		fixture.OK(t, os.Rename(bundle, dir+"/ftn/in/"+filepath.Base(bundle)))
		fixture.OK(t, os.Remove(list))
	}
	fixture.OK(t, os.RemoveAll(dir+"/root"))

	rig.WriteFile(t, dir, "root/config.toml", s.expand(siteConfig))
	rig.WriteFile(t, dir, "nncp.hjson", fmt.Sprintf("{\nspool: %s/spool\nself: {id: %[2]q}\nneigh: {self: {id: %[2]q}}\nareas: {other: {id: %[2]q, prv: %[2]q}}\n}\n", dir, fixture.Sender))
	rig.WriteFile(t, dir, "root/users/ann/.account", `{"owner": true, "password_hash": "old"}`)
	rig.WriteFile(t, dir, "root/users/sam/.account", `{"password_hash": "old"}`)
	for i := range 3 {
		message := fixture.Message("general", fmt.Sprintln("Text", i), fmt.Sprint("Subj: Old ", i))
		s.first = s.must("receive --area local", fixture.Envelope(message, "a.txt", "Attached"))
		rig.WriteFile(t, dir, fmt.Sprintf("in/%d.echo", i), fixture.Envelope(fixture.Message("general", "", fmt.Sprint("Subj: Imported ", i), fmt.Sprintf("Date: 2026-01-0%d 00:00:00", i+1))))
	}
	s.must("group add echo news", "")
	s.post = s.must("post --group echo.news --subject Waiting", "Text\n")
	rig.WriteFile(t, dir, "sent/.keep", "")
	s.giveFlags()
	s.view() // makes the accounts' folders and the gateways' keys
	return s.save()
}

// giveFlags has the owner read the first message, and the member answer the second.
func (s site) giveFlags() {
	n := fixture.Must(node.Open(s.dir+"/root", node.Options{}))
	defer n.Close()
	group := fixture.Must(n.Store.Folder("", "local.general"))
	for viewer, flagged := range map[store.Viewer]listing.Entry{
		{Account: "ann", FileFlags: true}: {Number: group.Low, Flags: listing.Seen},
		{Account: "sam"}:                  {Number: group.Low + 1, Flags: listing.Answered},
	} {
		fixture.OK(s.t, n.Store.Update(func(tx *store.Tx) error {
			return tx.Mark(group.ID, viewer, flagged.Number, func(e listing.Entry) listing.Entry { e.Flags = flagged.Flags; return e })
		}))
	}
}

// preparedFor returns the site as a row of the table needs it.
func (s site) preparedFor(t *testing.T, row writer) site {
	s.t = t
	s.reset()
	if len(row.before) == 0 {
		return s
	}
	for _, line := range row.before {
		s.must(line, "")
	}
	return s.save()
}

func (s site) save() site {
	s.saved = memoryDir(s.t)
	fixture.OK(s.t, os.CopyFS(s.saved, os.DirFS(s.dir)))
	return s
}

func (s site) reset() {
	fixture.OK(s.t, os.RemoveAll(s.dir))
	fixture.OK(s.t, os.CopyFS(s.dir, os.DirFS(s.saved)))
}

func (s site) expand(text string) string {
	return strings.NewReplacer("$DIR", s.dir, "$FIRST", "<"+s.first+"@echomail.invalid>", "$POST", "<"+s.post+"@echomail.invalid>").Replace(text)
}

func (s site) args(line string) []string {
	return append([]string{"echonntp", "--root", s.dir + "/root"}, strings.Fields(s.expand(line))...)
}

// run runs a command in this process, and returns its standard output.
func (s site) run(line, stdin string, hook func(step, path string) error) (string, error) {
	var streams [3]*os.File
	for i := range streams {
		streams[i] = fixture.Must(os.CreateTemp(filepath.Dir(s.dir), "stream"))
		defer os.RemoveAll(streams[i].Name())
		defer streams[i].Close()
	}
	fixture.Must(streams[0].WriteAt([]byte(stdin), 0))
	defer func(in, out, errs *os.File) { os.Stdin, os.Stdout, os.Stderr = in, out, errs }(os.Stdin, os.Stdout, os.Stderr)
	os.Stdin, os.Stdout, os.Stderr = streams[0], streams[1], streams[2]
	err := newApp().Run(context.WithValue(s.t.Context(), diskKey{}, disk.Disk{Hook: hook}), s.args(line))
	return strings.TrimSpace(rig.ReadFile(streams[1].Name())), err
}

func (s site) must(line, stdin string) string {
	s.t.Helper()
	out, err := s.run(line, stdin, nil)
	if err != nil {
		s.t.Fatalf("%s: %v", line, err)
	}
	return out
}

// view describes what people see of the site, one fact to a line. It leaves out times, and the msgids and numbers that depend on them.
func (s site) view() string {
	s.t.Helper()
	if disk.Exists(s.dir + "/root/" + store.UnfinishedRestore) {
		return "the root is being restored"
	}
	facts := s.viewRoot("root")
	if node.IsRoot(s.dir+"/copy") && !disk.Exists(s.dir+"/copy/"+node.UnfinishedBackup) {
		facts = append(facts, s.viewRoot("copy")...)
	}
	for _, line := range []string{"misfin subscribers", "fmsg subscribers", "mailhttps subscribers", "mailhttps guest list"} {
		facts = append(facts, line+": "+strings.Join(regexp.MustCompile(`\S+@\S+`).FindAllString(s.must(line, ""), -1), " "))
	}
	for _, pattern := range []string{"root/outbox/local/*.echo", "ftn/in/[^.]*", "ftn/out/*.?lo", "root/users/.removed-*"} {
		facts = append(facts, fmt.Sprint(pattern, " ", len(fixture.Must(filepath.Glob(s.dir+"/"+pattern)))))
	}
	// A post may wait for the next flush, or be handed on twice, since other nodes drop the second copy.
	posts := map[string]bool{}
	for _, pattern := range []string{"/root/outbox/echo/*.echo", "/sent/*.echo"} {
		for _, path := range fixture.Must(filepath.Glob(s.dir + pattern)) {
			posts[rig.ReadFile(path)] = true
		}
	}
	facts = append(facts, fmt.Sprint(len(posts), " posts are sent or will be"))
	for _, name := range []string{"root/config.toml", "root/groups.json", "out"} {
		_ = filepath.WalkDir(s.dir+"/"+name, func(path string, entry fs.DirEntry, err error) error {
			// Anyone may be writing beside an mbox, so a temporary file there stays for a day.
			if err == nil && !entry.IsDir() && !strings.HasPrefix(path, s.dir+"/out/.echonntp-1") {
				facts = append(facts, fmt.Sprintf("%s %.4x", strings.TrimPrefix(path, s.dir), sha256.Sum256([]byte(rig.ReadFile(path)))))
			}
			return nil
		})
	}
	return strings.Join(facts, "\n")
}

func (s site) viewRoot(name string) (facts []string) {
	s.t.Helper()
	n, err := node.Open(s.dir+"/"+name, node.Options{})
	fixture.OK(s.t, err)
	defer n.Close()
	accounts, owners := fixture.Must(n.Accounts.List()), 0
	for _, a := range accounts {
		fixture.OK(s.t, admin.Members{Node: n}.Welcome(a)) // as a login does
		if a.Owner {
			owners++
		}
		hasNewPassword := a.Hash != "old"
		facts = append(facts, fmt.Sprintln(name, a.Name, a.FullName, a.Owner, a.ReadOnly, hasNewPassword, a.Invitation.IsOpen(time.Now())))
	}
	fixture.Equal(s.t, owners, 1)
	for _, folder := range fixture.Must(n.Store.AllFolders()) {
		fixture.OK(s.t, n.Store.Refresh(folder))
		folder = fixture.Must(n.Store.FolderByID(folder.ID))
		facts = append(facts, fmt.Sprint(name, " ", folder.Account, "/", folder.Name))
		for _, a := range accounts {
			if folder.IsGroup() || folder.Account == a.Name {
				facts = append(facts, viewFolder(n, folder, a)...)
			}
		}
	}
	_, err = n.Store.Check(reading.Verify, func(f store.Finding) { facts = append(facts, "finding: "+f.Problem) })
	fixture.OK(s.t, err)
	slices.Sort(facts)
	return facts
}

func viewFolder(n *node.Node, folder store.Folder, a account.Account) (facts []string) {
	subject := regexp.MustCompile(`(?m)^Subject: .*`)
	list := fixture.Must(n.Store.List(folder, store.Viewer{Account: a.Name, FileFlags: a.Owner || !folder.IsGroup()}))
	for position, entry := range list.All() {
		file := fixture.Must(n.Store.OpenMessage(folder, entry))
		mail := fixture.Must(io.ReadAll(file))
		_ = file.Close()
		facts = append(facts, fmt.Sprintf("%s sees in %s: %d %s, flags %d", a.Name, folder.Name, position, subject.Find(mail), entry.Flags))
	}
	return facts
}

// expectView fails the test, and names the facts that differ, unless got is want.
func expectView(t *testing.T, when, got, want string) {
	t.Helper()
	if got == want {
		return
	}
	only := func(a, b string) []string {
		return slices.DeleteFunc(strings.Split(a, "\n"), func(fact string) bool { return slices.Contains(strings.Split(b, "\n"), fact) })
	}
	t.Fatalf("%s\nunexpected: %q\nmissing: %q", when, only(got, want), only(want, got))
}
