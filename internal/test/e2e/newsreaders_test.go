package e2e

import (
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestSlrnReadsAndFollowsUp(t *testing.T) {
	t.Parallel()
	rig.Need(t, "slrn", "slrn")
	n, home := rig.NewNode(t), t.TempDir()
	ids := rig.Thread(n)
	editor := rig.WriteFile(t, home, "editor", "#!/bin/sh\nprintf '\\nRéponse from slrn.\\n.leading dot\\n' >>\"$1\"\n")
	rig.WriteFile(t, home, ".slrnrc", `set hostname "example.org"
set username "sam"
set realname "Sam Example"
set editor_command "`+editor+` %s"
`)
	slrn := rig.OpenTerminal(t, "slrn --create", "HOME="+home, "NNTPSERVER="+n.Serve().Address("NNTP"))
	slrn.Await("local.general")
	slrn.Press("Space", "Group: local.general")
	screen := slrn.Press("Space", "A link")
	rig.KeepScreen(t, "slrn.txt", screen)
	fixture.Contains(t, rig.Unwrapped(screen), rig.Unwrapped(rig.Paragraph), rig.Unwrapped("From: Zoë Example"), rig.Unwrapped("Subject: "+rig.Subject))
	fixture.Contains(t, screen, "Sam Example", "Bee Example")
	fixture.Equal(t, strings.Count(screen, ">\n"), 3) // the From line, and a branch of the tree for each answer

	slrn.Press("f", "want to followup?")
	slrn.Press("y", "Post the message?")
	slrn.Press("y", "Posting...done")
	post := n.OnlyPost()
	fixture.Contains(t, string(post.Raw), "Group: general\n", "ReplyTo: "+ids[0], "From: Sam Example [mailto:sam@example.org]\n",
		"To: Zoë Example [mailto:zoe@example.org]\n", "Subj: Re: "+rig.Subject+"\n", "\n> Grüße from the café,", "\nRéponse from slrn.\n.leading dot\n")
	fixture.Lacks(t, string(post.Raw), "slrn/")
}

func TestThunderbirdReadsAndFollowsUp(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	ids := rig.Thread(n)
	tb := rig.StartThunderbird(t)
	fixture.Equal(t, tb.Do("addNewsAccount", n.Serve().Port("NNTP"), "local"), "local.general")
	fixture.Equal(t, tb.Do("openFolder", "nntp", "local.general", "3"), "0 1 2")
	tb.Do("read", "2", "attached: notes.txt", "My notes.")
	fixture.Contains(t, tb.Do("read", "0", "A link"), rig.Subject+"\n", "\n"+rig.Paragraph+"\n")
	tb.KeepScreen("thunderbird.png")

	const picture = "\x89PNG\r\n\x1a\n\x00 not much of a picture"
	tb.Do("answer", "cmd_replyGroup", rig.Answer, rig.WriteFile(t, t.TempDir(), "café: 1.png", picture))
	post := n.OnlyPost()
	fixture.Contains(t, string(post.Raw), "ReplyTo: "+ids[0], "From: Tess Exämple [mailto:tess@example.org]\n", "Subj: Re: "+rig.Subject+"\n",
		"\n> "+rig.Paragraph+"\n", "\n"+rig.Answer+"\n", "\n=> caf%C3%A9_%201.png café_ 1.png\n")
	fixture.Equal(t, post.Files["café_ 1.png"], picture)
}
