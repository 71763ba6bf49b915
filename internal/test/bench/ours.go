//go:build linux

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/rig"
)

const (
	newsgroup = "local.general"
	folder    = "local/general"
)

// ours is echonntp, with its defaults.
type ours struct {
	*bench
	root             string
	nntp, imap, http string
	pid              int
	stop             func()
}

func (b *bench) newOurs() *ours {
	o := &ours{bench: b, root: filepath.Join(b.dir, "root"), nntp: freeAddress(), imap: freeAddress(), http: freeAddress()}
	if b.binary == "" {
		b.binary = filepath.Join(b.dir, "echonntp")
		build := b.command("", "go", "build", "-o", b.binary, "./cmd/echonntp")
		build.Dir, build.Env = rig.Source(), append(os.Environ(), "CGO_ENABLED=0")
		timeRun(build, "")
	}
	timeRun(o.echonntp("user", "add", "bench", "--password-stdin"), "bench\n")
	return o
}

func (o *ours) echonntp(args ...string) *exec.Cmd {
	return o.command("", append([]string{o.binary, "--root", o.root}, args...)...)
}

// start returns how long it took until a newsreader could enter the big group.
func (o *ours) start() time.Duration {
	begun := time.Now()
	cmd := o.echonntp("serve", "--nntp", o.nntp, "--imap", o.imap, "--http", o.http, "--smtp", "off")
	o.stop = o.startServer(cmd, o.nntp)
	o.pid = cmd.Process.Pid
	reader := dial(o.nntp, false, nil)
	defer reader.close()
	reader.ask("GROUP " + newsgroup)
	return time.Since(begun)
}

// files returns the big group's files in order of number, for the peers to load.
func (o *ours) files() []string {
	dir := filepath.Join(o.root, "groups", newsgroup)
	files := make([]string, o.messages+deliveries)
	check(maildir.Scan(dir, func(file string) {
		_, entry := maildir.Parse(file)
		files[entry.Number-1] = filepath.Join(dir, file)
	}))
	return slices.DeleteFunc(files, func(file string) bool { return file == "" })
}

func (o *ours) contestant(w workload) *contestant {
	if w.imap {
		return &contestant{address: o.imap, mailbox: folder}
	}
	return &contestant{address: o.nntp}
}

// stopFilling makes later servers leave cache/ to their clients.
func (o *ours) stopFilling() {
	check(config.Edit(disk.Disk{}, o.root, []config.Setting{config.Set(false, "fill", "cache")}))
}
