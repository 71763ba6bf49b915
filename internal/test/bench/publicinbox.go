//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

const (
	publicInboxName  = "public-inbox"
	publicInboxHTTPD = "/usr/bin/public-inbox-httpd"
)

// importMaildir is given an inbox's name and a Maildir. public-inbox has no command that imports a Maildir and then ends.
const importMaildir = `use PublicInbox::Config;
use PublicInbox::InboxWritable;
my ($name, $maildir) = @ARGV;
my $inbox = PublicInbox::Config->new->lookup_name($name) or die "no inbox $name";
PublicInbox::InboxWritable->new($inbox)->import_maildir($maildir);
`

// countMessages is given an inbox's name, and prints the highest number in its index.
const countMessages = `use PublicInbox::Config;
print PublicInbox::Config->new->lookup_name($ARGV[0])->over->max;
`

// publicInbox is Debian's public-inbox, with one inbox that is named like the big group.
type publicInbox struct {
	*bench
	home, address string
}

func (b *bench) newPublicInbox() *publicInbox {
	p := &publicInbox{b, filepath.Join(b.dir, "public-inbox"), freeAddress()}
	timeRun(p.program("", "public-inbox-init", "-V2", "--indexlevel=full", newsgroup, p.home+"/inbox", p.site().group, "general@example.org"), "")
	return p
}

// program keeps the settings of this machine's user away from public-inbox and git.
func (p *publicInbox) program(as string, argv ...string) *exec.Cmd {
	cmd := p.command(as, argv...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + p.home}
	return cmd
}

// load returns how long it took to store and index the messages of a Maildir.
func (p *publicInbox) load(maildir string) time.Duration {
	took := timeRun(p.program("", "perl", "-e", importMaildir, newsgroup, maildir), "")
	stored := output(p.program("", "perl", "-e", countMessages, newsgroup), "")
	expect("The number of messages in public-inbox", stored, fmt.Sprint(p.messages))
	return took
}

func (p *publicInbox) start() {
	timeRun(p.command("", "chown", "-R", "nobody:nogroup", p.home), "")
	p.startServer(p.program("nobody", publicInboxHTTPD, "--listen", "http://"+p.address), p.address)
	// The port opens before the worker has loaded its modules, which must not count as part of the first page.
	p.site().get("http://" + p.address + "/favicon.ico")
}

func (p *publicInbox) site() *site { return newSite(p.ctx, p.address) }

func (p *publicInbox) describe() string {
	_, space := diskUse(p.home)
	return fmt.Sprintf("public-inbox has a v2 inbox with a full index, which takes %.0f MB of disk. "+
		"Its import also builds that index, and syncs git's packs, SQLite and Xapian after each batch. "+
		"Its searches are asked for %d results to a page, like ours. Its page of threads covers the newest 200 messages, and ours 50 threads.", space, resultsPerPage)
}

// hits returns the msgids on every page of a search.
func (p *publicInbox) hits(word string) (msgids []string) {
	site := p.site()
	for {
		page, _ := site.get(fmt.Sprintf("%s?q=%s&o=%d", site.group, word, len(msgids)))
		found := captures(page, theirResult)
		if len(found) == 0 {
			return msgids
		}
		msgids = append(msgids, found...)
	}
}
