package web

import (
	"crypto/tls"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// get returns a response and its body. fields are names and values in turn.
func get(t *testing.T, want int, address string, fields ...string) (http.Header, string) {
	t.Helper()
	request := fixture.Must(http.NewRequest(http.MethodGet, address, nil))
	for i := 0; i < len(fields); i += 2 {
		request.Header.Set(fields[i], fields[i+1])
	}
	request.Host = request.Header.Get("Host")
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true}
	response := fixture.Must(transport.RoundTrip(request))
	defer response.Body.Close()
	body := string(fixture.Must(io.ReadAll(response.Body)))
	if response.StatusCode != want {
		t.Fatalf("%s %q: %s\n%.2000s", address, fields, response.Status, body)
	}
	return response.Header, body
}

func read(t *testing.T, address string, fields ...string) string {
	t.Helper()
	_, body := get(t, http.StatusOK, address, fields...)
	return body
}

func TestPages(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	ids := rig.Thread(n)
	other := n.Receive(fixture.Message("general", "=> ../"+ids[2]+"/notes.txt Notes\n=> ../"+ids[0]+"/index.gmi\n", "Subj: Older", "Date: 2026-06-01 11:30:00"))
	n.Run("", "group", "set", "general", "--description", "Anything <goes>")
	site := "http://" + n.Serve("--http", "0").Address("HTTP")
	group := site + "/local.general/"
	fixture.Contains(t, read(t, site), `href="./local.general/"`, "Anything &lt;goes&gt;", "4 messages", "1 Jun 2026")
	threads := read(t, group)
	fixture.Equal(t, strings.Index(threads, ids[0]) < strings.Index(threads, other), true)
	fixture.Contains(t, threads, "3 messages", "latest by <bdi>Bee Example")
	fixture.Contains(t, read(t, group+ids[1]+"/"), "<h3 dir=\"auto\">A long paragraph</h3>", "<blockquote", "My notes.", ">unverified<",
		`href="gemini://example.org/"`, `href="../`+ids[2]+`/notes.txt"`, "news:"+ids[1]+"@echomail.invalid", "In-Reply-To=%3C"+ids[1], "subject=Re%3A%20Gr")
	fixture.Contains(t, read(t, group+other+"/"), `href="../`+ids[2]+`/notes.txt"`, `href="../`+ids[0]+`/"`)
	fixture.Contains(t, read(t, site+"/?q=GR%C3%9CSSE+%22who+read%22"), "0 messages")
	fixture.Contains(t, read(t, group+"?q=gr%C3%BCsse+%22na%C3%AFve+readers%22"), "1 message", "<mark>Grüße</mark> from the café")
	fixture.Equal(t, read(t, group+ids[0]+".eml"), n.Run("", "show", ids[0])+"\n")
	fixture.Contains(t, rig.NewNode(t).Run("", "import", rig.WriteFile(t, t.TempDir(), "mbox", read(t, group+ids[1]+".mbox"))), "3 imported")

	var feed struct {
		Entries []struct {
			Title string `xml:"title"`
			Link  struct {
				Href string `xml:"href,attr"`
			} `xml:"link"`
		} `xml:"entry"`
	}
	fixture.OK(t, xml.Unmarshal([]byte(read(t, group+"new.atom")), &feed))
	fixture.Equal(t, fmt.Sprint(len(feed.Entries), feed.Entries[0]), "4 {Older {"+group+other+"/}}")

	file := group + ids[2] + "/notes.txt"
	for _, address := range []string{group, group + ids[0] + "/", group + "new.atom", group + ids[0] + ".mbox", file} {
		header, body := get(t, 200, address)
		get(t, 304, address, "If-None-Match", header.Get("ETag"))
		_, part := get(t, 206, address, "Range", "bytes=4-10")
		fixture.Equal(t, part, body[4:11])
	}
	header, _ := get(t, 301, group+ids[0])
	fixture.Equal(t, header.Get("Location"), "./"+ids[0]+"/")
	n.Run("", "remove", ids[2])
	for _, address := range []string{file, group + ids[2] + "/", group + "?page=2", site + "/INBOX/", group + ids[0] + "/..%2F..%2Fconfig.toml"} {
		get(t, 404, address)
	}
	fixture.Contains(t, read(t, group), "2 messages")
}

func TestALongThreadIsPaged(t *testing.T) {
	t.Parallel()
	n, dir, ids := rig.NewNode(t), t.TempDir(), []string{}
	for i := range 250 {
		message := fixture.Message("general", fmt.Sprintf("Number %d.\n", i), "Subj: Long")
		if i > 0 {
			message = fixture.Message("general", fmt.Sprintf("Number %d.\n", i), "ReplyTo: "+ids[i-1])
		}
		ids = append(ids, fixture.MsgID(message))
		rig.WriteFile(t, dir, fmt.Sprint(i), fixture.Envelope(message))
	}
	n.Run("", "import", dir)
	address := "http://" + n.Serve("--http", "0").Address("HTTP") + "/local.general/" + ids[150] + "/"
	page := read(t, address)
	fixture.Contains(t, page, "Page 2 of 3", "Number 100.", "Number 199.", `href="../`+ids[99]+`/">in reply`)
	fixture.Lacks(t, page, "Number 99.", "Number 200.", "depth-6")
	fixture.Contains(t, read(t, address+"?page=3"), "Number 249.")
}

func TestLoginsAndTheirBrake(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.AddAccounts(n)
	n.Receive(fixture.Message("staff", "Text\n"))
	n.Receive(fixture.Message("open", "Text\n"))
	n.Configure("[web]\npublic_groups = 'local.*,!local.staf'")
	server := n.Serve("--https", "0")
	staff := "https://" + server.Address("HTTPS") + "/local.staff/"
	login := func(password string) string {
		return "Basic " + base64.StdEncoding.EncodeToString([]byte("bob:"+password))
	}
	get(t, 401, staff)
	fixture.Contains(t, n.Fail(78, "", "check"), "local.staff is not spared")
	for range 5 {
		get(t, 401, staff, "X-Forwarded-For", "192.0.2.7", "Authorization", login("wrong"))
	}
	_, page := get(t, 401, staff, "X-Forwarded-For", "192.0.2.7", "Authorization", login("secret"))
	fixture.Contains(t, page, "too many failed logins")
	read(t, staff, "X-Forwarded-For", "192.0.2.8", "Authorization", login("secret"))
	fixture.Contains(t, server.Log.String(), "groups=local.open\n")
}
