package nntpd

import (
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

// postKeeper keeps the article that was posted.
type postKeeper struct {
	twoArticles
	article *strings.Builder
}

func (b postKeeper) Post(_ string, article io.Reader) (string, error) {
	_, err := io.Copy(b.article, article)
	return "<4@x>", err
}

func TestADotAtTheEdgeOfTheReadBufferIsText(t *testing.T) {
	backend := postKeeper{article: new(strings.Builder)}
	server := newServer(Options{Backend: backend, Log: slog.New(slog.DiscardHandler), MaxPost: 1 << 24})
	edge := newSession(server, &scriptedConn{from: net.IPv6loopback}).in.Size()
	for length := edge - 3; length <= edge+1; length++ {
		for _, end := range []string{".\r\n", "..x\r\n", "\r\n"} {
			line := strings.Repeat("x", length) + end
			backend.article.Reset()
			newSession(server, &scriptedConn{in: strings.NewReader("POST\r\n" + line + "..last\r\n.\r\n"), from: net.IPv6loopback}).run()
			fixture.Equal(t, strings.TrimPrefix(backend.article.String(), line[:length]), end+".last\r\n")
		}
	}
}
