package mailhost_test

import (
	"fmt"
	"net"
	"testing"

	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func TestRunSendsANewPostToTheSubscribers(t *testing.T) {
	f := fakenet.Open(t)
	f.Subscribe("sam@a.test")
	f.Watch()
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	ended := make(chan error)
	t.Cleanup(func() { fixture.OK(t, <-ended) })
	go func() { ended <- mailhost.Run(t.Context(), f.Gateway, listener) }()
	f.Post("news")
	fixture.Eventually(t, "the post is sent", func() bool { return f.Sent() == "sam@a.test: news" })
}

func TestASummaryCountsEachListsSubscribers(t *testing.T) {
	f := fakenet.Open(t)
	f.Subscribe("sam@a.test")
	summaries := mailhost.Summaries(f.Node, f.Networks())
	fixture.Equal(t, fmt.Sprint(summaries), "[{fake here.test [{general@here.test local.general 1} {open@here.test local.open 0}] []}]")
}
