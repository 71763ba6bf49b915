package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestNNTPConversations(t *testing.T) {
	t.Parallel()
	rig.Conversations(t, rig.Source("testdata", "nntp", "*.txt"), "NNTP")
}

func TestOverviewCountsMatchTheArticle(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.Thread(n)
	client := rig.Newsreader(t, n.Serve())
	client.Ask("GROUP local.general", "211 *")
	for row := range strings.Lines(client.Block("OVER 1-3", "224 *")) {
		fields := strings.Split(row, "\t")
		article := strings.ReplaceAll(client.Block("ARTICLE "+fields[0], "220 *"), "\n..", "\n.")
		_, body, _ := strings.Cut(article, "\n\n")
		fixture.Equal(t, fields[6], fmt.Sprint(len(article)+strings.Count(article, "\n")))
		fixture.Equal(t, fields[7], fmt.Sprint(strings.Count(body, "\n")))
	}
}

func TestPipelinedCommandsAreAnsweredInOrder(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.Thread(n)
	client := rig.Newsreader(t, n.Serve())
	client.Ask("GROUP local.general"+strings.Repeat("\nARTICLE 1\nSTAT 2", 300), "211 *")
	for range 300 {
		client.Expect("220 1 *")
		client.Until(".")
		client.Expect("223 2 *")
	}
}

func TestAFirstRunGreetsAndKeepsSecretsOutOfTheLog(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	server := n.Serve()
	login := regexp.MustCompile(`user +(\S+)\n +password +(\S+)`).FindStringSubmatch(server.Banner.String())
	user, password := login[1], login[2]
	fixture.Contains(t, server.Banner.String(), "NNTPSERVER="+server.Address("NNTP")+" slrn")

	client := rig.Newsreader(t, server)
	client.Ask("GROUP local.general", "211 1 1 1 *")
	fixture.Contains(t, client.Block("ARTICLE", "220 *"), "Subject: Welcome")
	client.Ask("AUTHINFO USER "+user, "381 *")
	client.Ask("AUTHINFO PASS "+password, "281 *")
	client.Post("Newsgroups: local.general\n\nconfidential words")

	_, stderr, code := rig.Try(t, rig.NewNode(t).Command("serve", "--nntp", server.Address("NNTP")), "")
	fixture.Equal(t, code, 75)
	fixture.Contains(t, stderr, "NNTP port "+server.Address("NNTP")+" is taken")

	fixture.Equal(t, server.Stop(), 0)
	client.Expect("(closed)")
	fixture.Contains(t, server.Log.String(), "msg=posted", "msg=stopped")
	fixture.Lacks(t, server.Log.String(), password, "confidential")
	fixture.Lacks(t, n.Serve().Banner.String(), "password")
}

func TestPostsWaitWhileNNCPFails(t *testing.T) {
	t.Parallel()
	n, dir := rig.NewNode(t), t.TempDir()
	n.Configure(fmt.Sprintf("[nncp]\nexec = %q\ntoss = \"true\"\n[area.echo]\nid = %q", dir+"/nncp-exec", fixture.Sender))
	n.Run("", "group", "add", "echo", "general")
	server := n.Serve()
	msgid := rig.Newsreader(t, server).Post("Newsgroups: echo.general\n\nPatience")
	fixture.Eventually(t, "a failure", func() bool { return strings.Contains(server.Log.String(), "nncp-exec was not found") })
	server.Stop()

	n.Serve()
	rig.WriteFile(t, dir, "nncp-exec", "#!/bin/sh\necho \"$@\" >"+dir+"/args; cat >"+dir+"/envelope\n")
	fixture.Eventually(t, "the outbox to empty", func() bool { return len(n.Glob("outbox/echo/*")) == 0 })
	fixture.Equal(t, rig.ReadFile(dir+"/args"), "-quiet -noprogress area:echo echomail\n")
	fixture.Equal(t, rig.ReadFile(dir+"/envelope"), n.Run("", "show", "--envelope", msgid)+"\n")
}
