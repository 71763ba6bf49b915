package clients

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
