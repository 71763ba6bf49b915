// Package e2e tests the real binary, alone and with the real programs that it works with.
package e2e

import (
	"os"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }

const (
	paragraph = "Grüße from the café, where naïve readers pay 5 € for one long paragraph. Gemtext keeps a paragraph on a " +
		"single line, however long it grows, and some newsreaders cut such a line at the edge of the screen. Это кириллица, " +
		"日本語も少し. If you can read up to here, nothing was cut off."
	answer  = "Réponse: this answer is typed as one long line, so that the client must wrap it and the node must join it again."
	subject = "Grüße from the café"
	// opening is the text of the thread's first message.
	opening = "# A long paragraph\n\n" + paragraph + "\n\n=> gemini://example.org/ A link\n"
)

// thread stores three messages in local.general, each an answer to the last, and returns their msgids.
func thread(n *rig.Node) []string {
	first := n.Receive(fixture.Message("general", opening, "From: Zoë Example [mailto:zoe@example.org]", "Subj: "+subject, "Date: 2026-06-01 10:00:00"))
	second := n.Receive(fixture.Message("general", "> nothing was cut off.\n\nNor here.\n.leading dot\n",
		"From: Sam Example [mailto:sam@example.org]", "Subj: Re: "+subject, "Date: 2026-06-01 11:00:00", "ReplyTo: "+first))
	third := n.Receive(fixture.Message("general", "My notes.\n\n=> notes.txt Notes\n",
		"From: Bee Example [misfin://bee@example.org]", "Subj: Re: "+subject, "Date: 2026-06-01 12:00:00", "ReplyTo: "+second), "notes.txt", "Buy flowers.\n")
	return []string{first, second, third}
}

// unwrapped drops white space, so that a text compares equal however it was wrapped.
func unwrapped(text string) string { return strings.Join(strings.Fields(text), "") }

// conversations plays each file of a directory under testdata against a node of its own that holds the thread.
func conversations(t *testing.T, dir, listener string) {
	for _, file := range fixture.Must(os.ReadDir(rig.Source("testdata", dir))) {
		t.Run(file.Name(), func(t *testing.T) {
			t.Parallel()
			n := rig.NewNode(t)
			ids := thread(n)
			n.Run("", "group", "add", "local", "Новости")
			addAccounts(n)
			names := strings.NewReplacer("$1", ids[0]+"@echomail.invalid", "$2", ids[1]+"@echomail.invalid", "$3", ids[2]+"@echomail.invalid")
			script := names.Replace(rig.ReadFile(rig.Source("testdata", dir, file.Name())))
			rig.Converse(t, n.Serve().Address(listener), script, func(command string) {
				shell := rig.Command(t, "sh", "-ec", command)
				shell.Dir = n.Root
				shell.Env = append(shell.Env, "ECHONNTP_ROOT="+n.Root, "echonntp="+rig.Binary(), "sender="+fixture.Sender)
				rig.Output(t, shell, "")
			})
		})
	}
}
