package web

import (
	"crypto/tls"
	"encoding/base64"
	"io"
	"net/http"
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

func TestTheArchiveFollowsTheCommands(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	ids := rig.Thread(n)
	n.Run("", "group", "set", "general", "--description", "Anything <goes>")
	site := "http://" + n.Serve("--http", "0").Address("HTTP")
	group := site + "/local.general/"
	fixture.Contains(t, read(t, site), "Anything &lt;goes&gt;", "3 messages")
	fixture.Contains(t, read(t, group+ids[1]+"/"), ">unverified<")
	fixture.Equal(t, read(t, group+ids[0]+".eml"), n.Run("", "show", ids[0])+"\n")
	fixture.Contains(t, rig.NewNode(t).Run("", "import", rig.WriteFile(t, t.TempDir(), "mbox", read(t, group+ids[1]+".mbox"))), "3 imported")
	header, _ := get(t, 301, group+ids[0])
	fixture.Equal(t, header.Get("Location"), "./"+ids[0]+"/")

	n.Run("", "remove", ids[2])
	get(t, 404, group+ids[2]+"/")
	get(t, 404, group+ids[2]+"/notes.txt")
	fixture.Contains(t, read(t, group), "2 messages")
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
