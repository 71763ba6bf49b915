package mailhttps

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func secure(w *rig.Network, conn net.Conn) *tls.Conn {
	return tls.Client(conn, &tls.Config{RootCAs: w.Roots, ServerName: "mail.a.example"})
}

func TestMemoryOfHeadersThatNeverEnd(t *testing.T) {
	rig.NeedMemoryTest(t)
	w := newNetwork(t)
	n := w.AddSite("a.example", "")
	var header strings.Builder
	for i := 0; header.Len() < 500<<10; i++ {
		fmt.Fprintf(&header, "%x:\n", i)
	}
	rig.Crowd(t, n.At, 100, func(conn net.Conn) { _, _ = io.WriteString(secure(w, conn), "GET / HTTP/1.1\n"+header.String()) })
	newGuest(t, w, n, "sam").get("/mail/a.example/ann/profile")
	rig.CheckMemory(t, n.Server)
}

func TestMemoryOfStalledStreams(t *testing.T) {
	rig.NeedMemoryTest(t)
	w := newNetwork(t)
	n := w.AddSite("a.example", "")
	sam := newGuest(t, w, n, "sam")
	sam.get("/mail/a.example/ann/profile")
	id := postOf(sam, n, 8<<20)
	padding := strings.Repeat("a", 400<<10)
	var asking sync.WaitGroup
	for range 40 {
		asking.Go(func() {
			request := fixture.Must(http.NewRequestWithContext(t.Context(), http.MethodGet, "https://mail.a.example"+broadcasts+"/"+id, nil))
			request.Header.Set("Padding", padding)
			if response, err := sam.client.Do(request); err == nil { // else the server has hung up
				t.Cleanup(func() { _ = response.Body.Close() })
			}
		})
	}
	asking.Wait()
	rig.CheckMemory(t, n.Server)
}

const broadcasts = "/mail/a.example/general/messages"

// postOf publishes a text of some size, and returns the ID of its broadcast.
func postOf(reader guest, n *rig.Site, size int) string {
	const line = "Some words of a line.\n"
	n.Run(strings.Repeat(line, size/len(line)), "post", "--group", "general", "--subject", "Long")
	return strings.TrimSpace(reader.get(broadcasts))
}

func TestMemoryOfStalledReaders(t *testing.T) {
	rig.NeedMemoryTest(t)
	w := newNetwork(t)
	n := w.AddSite("a.example", "")
	id := postOf(newGuest(t, w, n, "sam"), n, 15<<20)
	rig.Crowd(t, n.At, 16, func(conn net.Conn) {
		reader := secure(w, conn)
		_, _ = fmt.Fprintf(reader, "GET %s/%s HTTP/1.1\r\nHost: mail.a.example\r\n\r\n", broadcasts, id)
		if status, _ := bufio.NewReader(reader).ReadString('\n'); !strings.Contains(status, "200") {
			t.Errorf("a reader got %q", status)
		}
	})
	rig.CheckMemory(t, n.Server)
}

func TestMemoryOfLargeLetters(t *testing.T) {
	rig.NeedMemoryTest(t)
	w := newNetwork(t)
	n := w.AddSite("a.example", "")
	sizes := []int{codec.MaxPart, 8 << 20, 8 << 20, 8 << 20, 8 << 20, codec.MaxPart}
	var authors []guest
	for i, size := range sizes {
		authors = append(authors, newGuest(t, w, n, fmt.Sprint("sam", i)))
		authors[i].upload(200, "bob", strings.Repeat("é word\n", size/len("é word\n")), codec.Content{})
	}
	for _, author := range authors {
		author.notify("bob")
	}
	fixture.Eventually(t, "all the letters", func() bool { return len(n.Glob("users/bob/INBOX/*/[0-9]*")) == len(sizes) })
	rig.CheckMemory(t, n.Server)
}
