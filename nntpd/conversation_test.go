package nntpd_test

import (
	"fmt"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

func TestNNTPConversations(t *testing.T) {
	t.Parallel()
	inprocess.Conversations(t, "testdata/*.txt", "NNTP")
}

func TestOverviewCountsMatchTheArticle(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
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
	n := inprocess.NewNode(t)
	rig.Thread(n)
	client := rig.Newsreader(t, n.Serve())
	client.Ask("GROUP local.general"+strings.Repeat("\nARTICLE 1\nSTAT 2", 300), "211 *")
	for range 300 {
		client.Expect("220 1 *")
		client.Until(".")
		client.Expect("223 2 *")
	}
}

func TestLoopbackNNTPCanRequireALogin(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t, "[listen]", "require_login = true")
	rig.Newsreader(t, n.Serve()).Ask("LIST", "480 *")
}
