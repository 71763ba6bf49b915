package thunderbird

import (
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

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

func TestThunderbirdWithOnlyAMailAccount(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	ids := rig.Thread(n)
	rig.AddAccounts(n)
	tb, server := rig.StartThunderbird(t), n.Serve()
	tb.Do("addMailAccount", server.Port("IMAP"), server.Port("SMTP"), "ann", "secret")
	fixture.Equal(t, tb.Do("openFolder", "imap", "local/general", "3"), "0 1 2")
	fixture.Contains(t, tb.Do("read", "0", "A link"), rig.Paragraph)
	tb.Do("read", "1", "Nor here.")
	tb.KeepScreen("thunderbird-imap.png")
	tb.Do("answer", "cmd_replylist", rig.Answer)
	fixture.Contains(t, string(n.OnlyPost().Raw), "ReplyTo: "+ids[1], "From: Ann Example [mailto:tess@example.org]\n", "\n"+rig.Answer+"\n")
	fixture.Eventually(t, "the read flags", func() bool { return len(n.Glob("groups/local.general/cur/*S")) >= 2 })
}
