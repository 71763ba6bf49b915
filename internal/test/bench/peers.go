//go:build linux

package main

import (
	"bufio"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/disk"
)

const (
	innName     = "INN"
	dovecotName = "Dovecot"

	innPrograms = "/usr/lib/news/bin/"
	dovecotLDA  = "/usr/lib/dovecot/dovecot-lda"
)

// inn is Debian's INN: innd takes the feed, and a separate nnrpd the readers, as on a busy site.
type inn struct {
	*bench
	home, feed, readers string
}

func writeFiles(dir string, files map[string]string) {
	for name, content := range files {
		path := filepath.Join(dir, name)
		check(os.MkdirAll(filepath.Dir(path), 0o755))
		check(os.WriteFile(path, []byte(content), 0o644))
	}
}

func (b *bench) startINN() *inn {
	n := &inn{b, filepath.Join(b.dir, "inn"), freeAddress(), freeAddress()}
	check(os.CopyFS(n.home+"/etc", os.DirFS("/etc/news")))
	settings := "domain: example.org\npathhost: news.example.org\nmta: \"/bin/true %s\"\novmethod: tradindexed\nhismethod: hisv6\n" +
		"artcutoff: 0\nmaxartsize: 0\nbindaddress: 127.0.0.1\nport: " + portOf(n.feed) + "\npathnews: /usr/lib/news\npathbin: " + innPrograms + "\n"
	// By default nnrpd turns readers away once the load average passes 16, which 50 readers can cause.
	settings += "nnrpdloadlimit: 0\n"
	for _, place := range []string{"etc", "db", "run", "log", "tmp", "http", "filter", "spool", "articles", "overview", "incoming", "outgoing"} {
		check(os.MkdirAll(filepath.Join(n.home, place), 0o755))
		settings += fmt.Sprintf("path%s: %s/%[1]s\n", place, n.home)
	}
	active := ""
	for _, group := range []string{"control", "control.cancel", "junk", newsgroup} {
		active += group + " 0000000000 0000000001 y\n"
	}
	writeFiles(n.home, map[string]string{
		"etc/inn.conf": settings, "etc/newsfeeds": "ME:::\n", "db/active": active, "db/history": "", "db/newsgroups": "", "db/active.times": "",
	})
	timeRun(b.command("", "chown", "-R", "news:news", n.home), "")
	timeRun(n.program("makedbz", "-i", "-o", "-s", "2000000"), "")
	b.startServer(n.program("innd", "-f"), n.feed)
	return n
}

func (n *inn) program(name string, args ...string) *exec.Cmd {
	cmd := n.command("news", append([]string{innPrograms + name}, args...)...)
	cmd.Dir, cmd.Env = n.home+"/db", append(os.Environ(), "INNCONF="+n.home+"/etc/inn.conf")
	return cmd
}

// load streams the files in without waiting for replies, and returns how long that took.
func (n *inn) load(files []string) time.Duration {
	feeder := dial(n.feed, false, nil)
	defer feeder.close()
	feeder.ask("MODE STREAM")
	start := time.Now()
	go func() { // a failure shows in the replies
		out := bufio.NewWriterSize(feeder.conn, 256<<10)
		for _, file := range files {
			mail, _ := os.ReadFile(file)
			_, _ = fmt.Fprintf(out, "TAKETHIS %s\r\nPath: not-for-mail\r\nNewsgroups: %s\r\n%s.\r\n", mailtext.Header(mail).Get("Message-ID"), newsgroup,
				mailtext.AppendCRLF(nil, bytes.ReplaceAll(mail, []byte("\n."), []byte("\n..")), false))
		}
		_ = out.Flush()
	}()
	replies := bufio.NewReader(feeder.conn)
	for range files {
		if reply := must(replies.ReadString('\n')); !strings.HasPrefix(reply, "239 ") {
			check(fmt.Errorf("INN refused an article: %s", reply))
		}
	}
	took := time.Since(start)
	timeRun(n.program("ctlinnd", "-s", "renumber", newsgroup), "")
	n.startServer(n.program("nnrpd", "-D", "-f", "-b", "127.0.0.1", "-p", portOf(n.readers)), n.readers)
	return took
}

// dovecot is Debian's Dovecot on a Maildir.
type dovecot struct {
	*bench
	home, address string
}

func (b *bench) startDovecot(name, moreSettings string, files []string) *dovecot {
	d := &dovecot{b, filepath.Join(b.dir, name), freeAddress()}
	writeFiles(d.home, map[string]string{"conf": strings.NewReplacer("HOME", d.home, "PORT", portOf(d.address)).Replace(dovecotSettings + moreSettings)})
	for _, sub := range []string{"cur", "new", "tmp"} {
		check(os.MkdirAll(d.home+"/user/Maildir/"+sub, 0o755))
	}
	for i, file := range files {
		_, sizes, _ := strings.Cut(filepath.Base(file), ",")
		check(disk.Copy(file, fmt.Sprintf("%s/user/Maildir/cur/%d.bench,%s:2,", d.home, 1_700_000_000+i, sizes)))
	}
	timeRun(b.command("", "chown", "-R", "nobody:nogroup", d.home+"/user"), "")
	b.startServer(b.command("", "/usr/sbin/dovecot", "-F", "-c", d.home+"/conf"), d.address)
	return d
}

func (d *dovecot) contestant() *contestant {
	return &contestant{name: dovecotName, address: d.address, mailbox: "INBOX"}
}

func (d *dovecot) deliver(mail string) time.Duration {
	cmd := d.command("nobody", dovecotLDA, "-c", d.home+"/conf")
	cmd.Env = []string{"HOME=" + d.home + "/user", "USER=nobody"}
	return timeRun(cmd, mail)
}

// textIndexSettings are those that Debian's dovecot-fts-xapian suggests. It then finds parts of words, as IMAP asks.
const textIndexSettings = `mail_plugins = fts fts_xapian
plugin {
  fts = xapian
  fts_xapian = partial=3 full=20
  fts_enforced = yes
}
`

const dovecotSettings = `protocols = imap
listen = 127.0.0.1
ssl = no
base_dir = HOME/run
state_dir = HOME/state
log_path = HOME/log
mail_location = maildir:~/Maildir
default_vsz_limit = 2G
passdb {
  driver = static
  args = password=bench
}
userdb {
  driver = static
  args = uid=nobody gid=nogroup home=HOME/user
}
service imap-login {
  inet_listener imap {
    port = PORT
  }
}
protocol lda {
  log_path = HOME/user/log
  stats_writer_socket_path =
}
`
