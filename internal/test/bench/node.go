//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"echonntp/internal/mail/maildir"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/rig"
)

const (
	bigGroup  = "general"
	newsgroup = "local." + bigGroup
	folder    = "local/" + bigGroup
)

// node is an echonntp on a root of its own, with its defaults.
type node struct {
	*bench
	program, root    string
	nntp, imap, http string // http is empty for a release that has no web pages
	pid              int
	stop             func()
}

// build returns the echonntp of this source.
func (b *bench) build() string {
	program := filepath.Join(b.dir, "echonntp")
	build := b.command("", "go", "build", "-o", program, "./cmd/echonntp")
	build.Dir, build.Env = rig.Source(), append(os.Environ(), "CGO_ENABLED=0")
	timeRun(build, "")
	return program
}

func (b *bench) newNode(program, rootName string) *node {
	program = must(filepath.Abs(must(exec.LookPath(program)))) // commands run in another directory
	o := &node{bench: b, program: program, root: filepath.Join(b.dir, rootName), nntp: freeAddress(), imap: freeAddress()}
	if strings.Contains(output(o.echonntp("serve", "--help"), ""), "--http") {
		o.http = freeAddress()
	}
	timeRun(o.echonntp("user", "add", "bench", "--password-stdin"), "bench\n")
	return o
}

// startEmpty starts the same program on an empty root.
func (o *node) startEmpty() *node {
	empty := &node{bench: o.bench, program: o.program, root: o.root + "-empty", nntp: freeAddress(), imap: freeAddress()}
	empty.start()
	return empty
}

func (o *node) echonntp(args ...string) *exec.Cmd {
	return o.command("", append([]string{o.program, "--root", o.root}, args...)...)
}

func (o *node) maildir() string { return filepath.Join(o.root, "groups", newsgroup) }

// start returns how long it took until a newsreader could enter the big group.
func (o *node) start() time.Duration {
	begun := time.Now()
	cmd := o.echonntp("serve", "--nntp", o.nntp, "--imap", o.imap, "--smtp", "off")
	if o.http != "" {
		cmd.Args = append(cmd.Args, "--http", o.http)
	}
	o.stop = o.startServer(cmd, o.nntp)
	o.pid = cmd.Process.Pid
	reader := dial(o.nntp, false, nil)
	defer reader.close()
	reader.ask("GROUP " + newsgroup)
	return time.Since(begun)
}

// files returns the big group's files in order of number, for the peers to load.
func (o *node) files() []string {
	dir := o.maildir()
	files := make([]string, o.messages+deliveries)
	check(maildir.Scan(dir, func(file string) {
		_, entry := maildir.Parse(file)
		files[entry.Number-1] = filepath.Join(dir, file)
	}))
	return slices.DeleteFunc(files, func(file string) bool { return file == "" })
}

// checkStored expects a number of messages in the big group's Maildir.
func (o *node) checkStored(want int) { checkMaildir(o.maildir(), want) }

func checkMaildir(dir string, want int) {
	stored := 0
	check(maildir.Scan(dir, func(string) { stored++ }))
	if stored != want {
		check(fmt.Errorf("%s has %d messages instead of %d", dir, stored, want))
	}
}

func (o *node) contestant(w workload) *contestant {
	if w.imap {
		return &contestant{name: o.program, address: o.imap, mailbox: folder}
	}
	return &contestant{name: o.program, address: o.nntp}
}

// awaitRest waits until the server has stopped working by itself, and returns how long it worked.
func (o *node) awaitRest() time.Duration {
	const quiet = 2 * time.Second
	begun := time.Now()
	for before := time.Duration(-1); cpuTime(o.pid) != before; time.Sleep(quiet) {
		check(o.ctx.Err())
		before = cpuTime(o.pid)
	}
	return time.Since(begun) - quiet
}

// cacheUse describes the size of cache/.
func (o *node) cacheUse() string {
	_, cache := diskUse(filepath.Join(o.root, "cache"))
	_, mail := diskUse(filepath.Join(o.root, "groups"))
	return fmt.Sprintf("`cache/` takes %.0f MB of disk, which is %.1f%% of what the Maildirs take", cache, 100*cache/mail)
}

// stopFilling makes later servers leave cache/ to their clients.
func (o *node) stopFilling() {
	check(config.Edit(disk.Disk{}, o.root, []config.Setting{config.Set(false, "fill", "cache")}))
}
