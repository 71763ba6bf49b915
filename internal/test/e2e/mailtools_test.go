package e2e

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// toolbox is a served node with the thread, and a home directory to run shell commands in.
type toolbox struct {
	*rig.Node
	ids  []string
	home string
	imap mailClient
}

func newToolbox(t *testing.T) toolbox {
	n := rig.NewNode(t)
	ids := thread(n)
	addAccounts(n)
	return toolbox{n, ids, t.TempDir(), logIn(t, n.Serve(), "ann", "local/general")}
}

func (b toolbox) env() []string {
	return []string{
		"HOME=" + b.home, "ECHONNTP_ROOT=" + b.Root, "maildir=" + b.Root + "/groups/local.general",
		"PATH=" + filepath.Dir(rig.Binary()) + ":/usr/local/bin:/usr/bin:/bin",
	}
}

func (b toolbox) shell(script string) string {
	b.T.Helper()
	cmd := rig.Command(b.T, "bash", "-euo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env = b.home, append(cmd.Env, b.env()...)
	return rig.Output(b.T, cmd, "")
}

func (b toolbox) awaitFlagged(uid string) {
	b.T.Helper()
	fixture.Eventually(b.T, "IMAP to see the flag", func() bool { return strings.Contains(b.imap.do("UID SEARCH FLAGGED"), "* SEARCH "+uid+"\n") })
}

func TestMblaze(t *testing.T) {
	t.Parallel()
	rig.Need(t, "mblaze", "mlist", "mrep")
	b := newToolbox(t)
	rig.WriteFile(t, b.home, ".mblaze/profile", "Local-Mailbox: Tess <tess@example.org>\nFQDN: example.org\nSendmail: echonntp sendmail\n")
	fixture.Equal(t, b.shell(`minc -q "$maildir"; mlist "$maildir" | mthread | mseq -S | mscan -f '%2i%f'`), "Zoë Example\n  Sam Example\n    Bee Example\n")
	fixture.Equal(t, b.shell(`mshow -O 3 notes.txt`), "Buy flowers.\n")
	rig.WriteFile(t, b.home, "editor", "#!/bin/sh\necho 'Réponse from mrep.' >>\"$1\"\n")
	b.shell(`echo s | EDITOR=./editor VISUAL=./editor mrep 1`)
	fixture.Contains(t, string(b.OnlyPost().Raw), "ReplyTo: "+b.ids[0], "Subj: Re: "+subject, "\nRéponse from mrep.\n")
	b.shell(`mflag -F 2`)
	b.awaitFlagged("2")
}

func TestNotmuch(t *testing.T) {
	t.Parallel()
	rig.Need(t, "notmuch", "notmuch")
	b := newToolbox(t)
	rig.WriteFile(t, b.home, ".notmuch-config", "[database]\npath="+b.home+"\nmail_root="+b.Root+"/groups\n[user]\nname=Tess\nprimary_email=tess@example.org\n")
	id := func(i int) string { return " id:" + b.ids[i] + "@echomail.invalid" }
	fixture.Equal(t, b.shell(`notmuch new >/dev/null; notmuch count --output=threads '*'`), "1\n")
	fixture.Contains(t, b.shell(`notmuch show --entire-thread=true`+id(0)), id(2)+" depth:2")
	fixture.Equal(t, b.shell(`notmuch show --part=3`+id(2)), "Buy flowers.\n")
	b.shell(`notmuch tag +flagged` + id(1))
	b.awaitFlagged("2")
	b.shell(`(notmuch reply` + id(1) + `; echo 'Réponse from notmuch.') | echonntp sendmail -t`)
	fixture.Contains(t, string(b.OnlyPost().Raw), "ReplyTo: "+b.ids[1], "\nRéponse from notmuch.\n")
}

func TestMutt(t *testing.T) {
	t.Parallel()
	rig.Need(t, "mutt", "mutt")
	b := newToolbox(t)
	editor := rig.WriteFile(t, b.home, "editor", "#!/bin/sh\necho 'Réponse from mutt.' >>\"$1\"\n")
	rig.WriteFile(t, b.home, "muttrc", `set sendmail="echonntp sendmail" from="Tess <tess@example.org>" sort=threads fast_reply include=yes copy=no folder=~ editor=`+
		editor+"\nsubscribe @echomail.invalid\nset index_format='%C %Z %n %s'\n")
	mutt := rig.OpenTerminal(t, `cd; mutt -n -F muttrc -f "$maildir"`, b.env()...)
	fixture.Contains(t, mutt.Await("Bee Example"), "Sam Example └─>", "Bee Example   └─>")
	mutt.Press("F", "!")
	mutt.Press("$", "3 kept")
	b.awaitFlagged("1")

	mutt.Press("*v", "notes.txt")
	mutt.Press("js", "Save to file")
	mutt.Press("Enter", "Attachment saved")
	fixture.Equal(t, rig.ReadFile(b.home+"/notes.txt"), "Buy flowers.\n")
	mutt.Press("qL", "y:Send")
	mutt.Press("y", "Mail sent")
	fixture.Contains(t, string(b.OnlyPost().Raw), "ReplyTo: "+b.ids[2], "From: Tess [mailto:tess@example.org]", "\nRéponse from mutt.\n")
}

func TestGitSendEmail(t *testing.T) {
	t.Parallel()
	rig.Need(t, "git-email", "git", "/usr/lib/git-core/git-send-email")
	b := newToolbox(t)
	b.shell(`ln -s "$(command -v echonntp)" sendmail
		git config --global user.name Tess; git config --global user.email tess@example.org
		git init -q work; cd work; git commit -q --allow-empty -m base
		for word in first second; do printf '%s \n\ttab\n' $word >>file; git add file; git commit -qsm "Add $word"; done
		git send-email --confirm=never --smtp-server="$HOME/sendmail" --to=local.general@echomail.invalid HEAD~2`)
	bySubject := map[string]rig.Posted{}
	for _, post := range b.Outbox() {
		bySubject[post.Get("Subj")] = post
	}
	first, second := bySubject["[PATCH 1/2] Add first"], bySubject["[PATCH 2/2] Add second"]
	fixture.Equal(t, second.ReplyTo(), first.ID)
	fixture.Contains(t, string(second.Text), "\n first \n \ttab\n+second \n+\ttab\n")
}

func TestTheShellRecipesWork(t *testing.T) {
	t.Parallel()
	rig.Need(t, "mblaze", "mlist")
	rig.Need(t, "notmuch", "notmuch")
	rig.Need(t, "jq", "jq")
	b, script := newToolbox(t), ""
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(rig.ReadFile(rig.Source("docs", "shell.md")), -1) {
		script += block[1]
	}
	fixture.Contains(t, b.shell(script), "Not sure about this.", "\n  Ann Example: Re: Garden\n", "0 findings")
	fixture.Equal(t, rig.ReadFile(b.home+"/saved/harvest.txt"), "1 kg\n")
	fixture.Equal(t, len(b.Outbox()), 3)
	fixture.Equal(t, len(b.Glob("groups/local.general/cur/*S")), 5)
}
