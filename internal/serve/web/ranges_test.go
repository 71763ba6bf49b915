package web

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

func TestOddRanges(t *testing.T) {
	s := newSite(t)
	msgid := s.receive(fixture.Message("general", "A word\n"), "notes.txt", "0123456789")
	for field, want := range map[string]string{
		"lines=1-2":                    "200 ",
		"BYTES=1-2":                    "206 bytes 1-2/10",
		"bytes=-0":                     "416 bytes */10",
		"bytes=-3":                     "206 bytes 7-9/10",
		"bytes=0-0":                    "206 bytes 0-0/10",
		"bytes=8-99999999999999999999": "206 bytes 8-9/10",
		"bytes=99999999999999999999-":  "416 bytes */10",
	} {
		request := localRequest("/local.general/" + msgid + "/notes.txt")
		request.Header.Set("Range", field)
		answer := s.answer(request)
		fixture.Equal(t, fmt.Sprint(field, ": ", answer.Code, " ", answer.Header().Get("Content-Range")), field+": "+want)
	}
}

func TestARangeOfAnEmptyFileIsIgnored(t *testing.T) {
	request, answer := localRequest("/"), httptest.NewRecorder()
	request.Header.Set("Range", "bytes=-5")
	mendRange(request, 0)
	http.ServeContent(answer, request, "", time.Time{}, strings.NewReader(""))
	fixture.Equal(t, answer.Code, http.StatusOK)
}
