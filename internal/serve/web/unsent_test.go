package web

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

type closable struct {
	net.Conn
	isClosed bool
}

func (c *closable) Close() error {
	c.isClosed = true
	return nil
}

func TestTheSlowestStrangerIsCutOffFirst(t *testing.T) {
	s := newSite(t)
	s.unsent.limit = 3 * responseOverhead
	var conns [4]closable
	begin := func(i int) *response {
		return s.unsent.begin(httptest.NewRecorder(), localRequest("/").WithContext(withConn(t.Context(), &conns[i])), time.Minute)
	}
	begin(0).markAsMembers()
	reading, stalled := begin(1), begin(2)
	stalled.progress = time.Now().Add(-time.Minute)
	reading.progress = stalled.progress.Add(-time.Minute)
	fixture.Must(reading.Write([]byte("more")))
	begin(3)
	fixture.Equal(t, fmt.Sprint(conns[0].isClosed, conns[1].isClosed, conns[2].isClosed, conns[3].isClosed), "false false true false")
	stalled.end()
	fixture.Equal(t, s.unsent.size, 3*responseOverhead)
}

func TestStalledReadersAreCutOffAndOthersAreServed(t *testing.T) {
	s := newSite(t)
	s.unsent.limit = 5 * responseOverhead // two mboxes
	path := "/local.general/" + s.receive(fixture.Message("general", "Text\n"), "big", strings.Repeat("x", 8<<20)) + ".mbox"
	address := s.listen()
	var first *http.Response
	for i := range 4 {
		stalled := fixture.Must(http.Get("http://" + address + path))
		defer stalled.Body.Close()
		if i == 0 {
			first = stalled
		}
	}
	_, err := io.Copy(io.Discard, first.Body)
	fixture.Equal(t, err != nil, true)
	fixture.Equal(t, strings.Count(s.log.String(), "slowest are cut off"), 1)
	fixture.Contains(t, s.read(path), "Text\n")
}
