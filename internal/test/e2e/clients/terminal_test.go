package clients

import (
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestTinReadsAndFollowsUp(t *testing.T) {
	t.Parallel()
	rig.Need(t, "tin", "tin")
	n, home := rig.NewNode(t), t.TempDir()
	ids := rig.Thread(n)
	editor := rig.WriteFile(t, home, "editor", "#!/bin/sh\nprintf '\\nRéponse from tin.\\n.leading dot\\n' >>\"$1\"\n")
	rig.WriteFile(t, home, ".newsrc", "local.general:\n")
	rig.WriteFile(t, home, ".tin/tinrc", "mail_address=Tim Example <tim@example.org>\neditor_format="+editor+" %F\n")
	tin := openTin(t, n, home)
	screen := tin.Press("Enter", "A link")
	rig.KeepScreen(t, "tin.txt", screen)
	fixture.Contains(t, rig.Unwrapped(screen), rig.Unwrapped(rig.Paragraph))
	fixture.Contains(t, screen, "Zoë Example", rig.Subject, "2 Responses")
	fixture.Contains(t, tin.Press("Tab", "\nNor here.\n.leading dot\n"), "Sam Example")

	tin.Press("f", "p=post")
	tin.Press("p", "Article posted")
	fixture.Contains(t, string(n.OnlyPost().Raw), "Group: general\n", "ReplyTo: "+ids[1], "From: Tim Example [mailto:tim@example.org]\n",
		"Subj: Re: "+rig.Subject+"\n", "\n> Nor here.\n", "\nRéponse from tin.\n.leading dot\n")
}

func TestTinShowsWrappedLinesWhole(t *testing.T) {
	t.Parallel()
	rig.Need(t, "tin", "tin")
	n, home := rig.NewNode(t), t.TempDir()
	text := "Before.\n"
	for width := 73; width <= 80; width++ {
		text += (fmt.Sprintf("%d columns:", width) + strings.Repeat(" word", 16))[:width-1] + ".\n"
	}
	text += "After.\n"
	n.Receive(fixture.Message("general", text, "From: Zoë Example [mailto:zoe@example.org]", "Subj: "+rig.Subject))
	rig.WriteFile(t, home, ".newsrc", "local.general:\n")
	rig.WriteFile(t, home, ".tin/tinrc", "")
	screen := openTin(t, n, home).Press("Enter", "After.")
	rig.KeepScreen(t, "tin-wrapped.txt", screen)
	fixture.Contains(t, screen, "\n"+text)
}

// openTin serves the node, and takes tin to the list of threads in local.general.
func openTin(t *testing.T, n *rig.Node, home string) *rig.Terminal {
	t.Helper()
	// When its terminal hangs up, tin can spin for ever instead of leaving.
	start := rig.WriteFile(t, home, "start", "#!/bin/sh\ntrap 'kill -KILL $!' HUP\ntin \"$@\" </dev/tty &\nwait\n")
	tin := rig.OpenTerminal(t, "exec "+start+" -r -g 127.0.0.1 -p "+n.Serve().Port("NNTP"), "HOME="+home)
	tin.Await("Group Selection")
	tin.Press("Enter", rig.Subject)
	return tin
}

func TestAlpineThreadsAndRepliesToAll(t *testing.T) {
	t.Parallel()
	rig.Need(t, "alpine", "alpine")
	n, home := rig.NewNode(t), t.TempDir()
	// This one arrives first, and is dated within the thread, so neither order would put it last.
	n.Receive(fixture.Message("general", "Text.\n", "From: Otto Example [mailto:otto@example.org]", "Subj: Another matter", "Date: 2026-06-01 10:30:00"))
	ids := rig.Thread(n)
	rig.AddAccounts(n)
	server := n.Serve()
	imap, imapTalk := tap(t, server.Address("IMAP"))
	smtp, smtpTalk := tap(t, server.Address("SMTP"))
	// The last two settings keep away the greeting of a first run, and the monthly question about old mail.
	rig.WriteFile(t, home, ".pinerc", `personal-name=Bob Example
user-domain=example.org
inbox-path={`+imap+`/notls/user=bob}local/general
smtp-server=`+smtp+`/notls/user=bob
default-fcc=""
sort-key=thread
feature-list=disable-password-file-saving
last-version-used=6.26
last-time-prune-questioned=999.12
`)
	alpine := rig.OpenTerminal(t, "alpine -i", "HOME="+home)
	alpine.Await("ENTER PASSWORD")
	alpine.Press("secret\r", "Another matter")
	threaded := regexp.MustCompile(`Zoë Example.* ` + rig.Subject + `.*\n.*Sam Example.* \\-Re: .*\n.*Bee Example.*   \\-Re: .*\n.*Otto Example.* Another matter`)
	var screen string
	fixture.Eventually(t, "a threaded index", func() bool { // its lines are not drawn from the top down
		screen = alpine.Await("Another matter")
		return threaded.MatchString(screen)
	})
	rig.KeepScreen(t, "alpine.txt", screen)
	// Alpine threads by itself if the server does not offer to, or refuses.
	fixture.Contains(t, imapTalk.String(), " THREAD REFERENCES ", "* THREAD (2 3 4)(1)\r\n")

	alpine.Press("r", "Include original message in Reply?")
	alpine.Press("n", "Reply to all recipients?")
	alpine.Press("y", "Message Text")
	alpine.Press("Réponse from Alpine.", "Réponse from Alpine.")
	alpine.Press("C-x", "Send message?")
	alpine.Press("y", "ENTER PASSWORD")
	alpine.Press("secret\r", "MESSAGE INDEX")
	fixture.Contains(t, smtpTalk.String(), "RCPT TO:<zoe@example.org>", "RCPT TO:<local.general@echomail.invalid>")
	fixture.Contains(t, string(n.OnlyPost().Raw), "Group: general\n", "ReplyTo: "+ids[0], "Subj: Re: "+rig.Subject+"\n", "\nRéponse from Alpine.\n")
	fixture.Equal(t, len(n.Glob("groups/local.general/*/[0-9]*")), 5)
}

// tap returns an address that leads to a server, and all that passes through it, either way.
func tap(t *testing.T, server string) (address string, talk *rig.Buffer) {
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	talk = new(rig.Buffer)
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go relay(client, server, talk)
		}
	}()
	return listener.Addr().String(), talk
}

func relay(client net.Conn, server string, talk io.Writer) {
	defer func() { _ = client.Close() }()
	far, err := net.Dial("tcp", server)
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(far, io.TeeReader(client, talk))
		_ = far.Close()
	}()
	_, _ = io.Copy(client, io.TeeReader(far, talk))
}
