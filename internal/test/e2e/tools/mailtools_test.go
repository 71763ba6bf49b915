package tools

import (
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestMblaze(t *testing.T) {
	t.Parallel()
	rig.Need(t, "mblaze", "mlist", "mrep")
	b := rig.NewToolbox(t)
	rig.WriteFile(t, b.Home, ".mblaze/profile", "Local-Mailbox: Tess <tess@example.org>\nFQDN: example.org\nSendmail: echonntp sendmail\n")
	fixture.Equal(t, b.Shell(`minc -q "$maildir"; mlist "$maildir" | mthread | mseq -S | mscan -f '%2i%f'`), "Zoë Example\n  Sam Example\n    Bee Example\n")
	fixture.Equal(t, b.Shell(`mshow -O 3 notes.txt`), "Buy flowers.\n")
	rig.WriteFile(t, b.Home, "editor", "#!/bin/sh\necho 'Réponse from mrep.' >>\"$1\"\n")
	b.Shell(`echo s | EDITOR=./editor VISUAL=./editor mrep 1`)
	fixture.Contains(t, string(b.OnlyPost().Raw), "ReplyTo: "+b.IDs[0], "Subj: Re: "+rig.Subject, "\nRéponse from mrep.\n")
	b.Shell(`mflag -F 2`)
	b.AwaitFlagged("2")
}

func TestNotmuch(t *testing.T) {
	t.Parallel()
	rig.Need(t, "notmuch", "notmuch")
	b := rig.NewToolbox(t)
	rig.WriteFile(t, b.Home, ".notmuch-config", "[database]\npath="+b.Home+"\nmail_root="+b.Root+"/groups\n[user]\nname=Tess\nprimary_email=tess@example.org\n")
	id := func(i int) string { return " id:" + b.IDs[i] + "@echomail.invalid" }
	fixture.Equal(t, b.Shell(`notmuch new >/dev/null; notmuch count --output=threads '*'`), "1\n")
	fixture.Contains(t, b.Shell(`notmuch show --entire-thread=true`+id(0)), id(2)+" depth:2")
	fixture.Equal(t, b.Shell(`notmuch show --part=3`+id(2)), "Buy flowers.\n")
	b.Shell(`notmuch tag +flagged` + id(1))
	b.AwaitFlagged("2")
	b.Shell(`(notmuch reply` + id(1) + `; echo 'Réponse from notmuch.') | echonntp sendmail -t`)
	fixture.Contains(t, string(b.OnlyPost().Raw), "ReplyTo: "+b.IDs[1], "\nRéponse from notmuch.\n")
}

func TestMutt(t *testing.T) {
	t.Parallel()
	rig.Need(t, "mutt", "mutt")
	b := rig.NewToolbox(t)
	// mutt asks a question if the file's time is later than mutt's own clock, so the editor backdates the file.
	editor := rig.WriteFile(t, b.Home, "editor", "#!/bin/sh\necho 'Réponse from mutt.' >>\"$1\"\ntouch -t 200101010000 \"$1\"\n")
	rig.WriteFile(t, b.Home, "muttrc", `set sendmail="echonntp sendmail" from="Tess <tess@example.org>" sort=threads fast_reply include=yes copy=no folder=~ editor=`+
		editor+"\nsubscribe @echomail.invalid\nset index_format='%C %Z %n %s'\n")
	mutt := rig.OpenTerminal(t, `cd; mutt -n -F muttrc -f "$maildir"`, b.Env()...)
	fixture.Contains(t, mutt.Await("Bee Example"), "Sam Example └─>", "Bee Example   └─>")
	mutt.Press("F", "!")
	mutt.Press("$", "3 kept")
	b.AwaitFlagged("1")

	mutt.Press("*v", "notes.txt")
	mutt.Press("js", "Save to file")
	mutt.Press("Enter", "Attachment saved")
	fixture.Equal(t, rig.ReadFile(b.Home+"/notes.txt"), "Buy flowers.\n")
	mutt.Press("qL", "y:Send")
	mutt.Press("y", "Mail sent")
	fixture.Contains(t, string(b.OnlyPost().Raw), "ReplyTo: "+b.IDs[2], "From: Tess [mailto:tess@example.org]", "\nRéponse from mutt.\n")
}

func TestGitSendEmail(t *testing.T) {
	t.Parallel()
	rig.Need(t, "git-email", "git", "/usr/lib/git-core/git-send-email")
	b := rig.NewToolbox(t)
	b.Shell(`ln -s "$(command -v echonntp)" sendmail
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
	b, script := rig.NewToolbox(t), ""
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(rig.ReadFile(rig.Source("docs", "shell.md")), -1) {
		script += block[1]
	}
	fixture.Contains(t, b.Shell(script), "Not sure about this.", "\n  Ann Example: Re: Garden\n", "0 findings")
	fixture.Equal(t, rig.ReadFile(b.Home+"/saved/harvest.txt"), "1 kg\n")
	fixture.Equal(t, len(b.Outbox()), 3)
	fixture.Equal(t, len(b.Glob("groups/local.general/cur/*S")), 5)
}

func TestALabelInNeomuttKeepsTheNumber(t *testing.T) {
	t.Parallel()
	rig.Need(t, "neomutt", "neomutt")
	b := rig.NewToolbox(t)
	envelope := b.Run("", "show", "--envelope", b.IDs[2])
	rig.WriteFile(t, b.Home, "muttrc", "set folder=~ sort=date\n")
	mutt := rig.OpenTerminal(t, `cd; neomutt -n -F muttrc -f "$maildir"`, b.Env()...)
	mutt.Await("Bee Example")
	mutt.Press("*Y", "Label:")
	mutt.Press("todo\r", "1 label")
	mutt.Press("$", "3 kept")
	fixture.Eventually(t, "the label", func() bool {
		b.IMAP.Do("NOOP")
		return strings.Contains(b.IMAP.Do("UID SEARCH HEADER X-Label todo"), "* SEARCH 3\n")
	})
	fixture.Equal(t, b.Run("", "show", "--envelope", b.IDs[2]), envelope)
	fixture.Contains(t, b.Run("", "check"), "3 messages checked, 0 findings")
}
