package guards

import (
	"encoding/base64"
	"net/url"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestAnotherMachineIsAStrangerOnTheWeb(t *testing.T) {
	t.Parallel()
	lan, n := rig.NewLAN(t), rig.NewNode(t)
	rig.Thread(n)
	rig.AddAccounts(n)
	n.Configure("[listen]\nhttp = '8080'\nhttps = '8443'")
	lan.Serve(n)
	const request = "GET /local.general/ HTTP/1.1\nHost: localhost\n"
	login := "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte("ann:secret")) + "\n"

	lan.Dial("8080").Ask(request, "HTTP/1.1 403 *")
	lan.Dial("8080").Ask(request+login+"X-Forwarded-Proto: https\n", "HTTP/1.1 403 *")
	for fields, want := range map[string]string{"": "HTTP/1.1 401 *", login: "HTTP/1.1 200 *"} {
		secure := lan.Dial("8443")
		secure.StartTLS(rig.Trust(n, rig.LANServer))
		secure.Ask(request+fields, want)
	}
}

func TestTheAddressesThatArePrintedWorkFromAnotherMachine(t *testing.T) {
	t.Parallel()
	const forum = "https://" + rig.LANServer + ":8443/"
	lan, n := rig.NewLAN(t), rig.NewNode(t)
	n.Configure("[listen]\nhttp = '8080'\nhttps = '8443'")
	banner := lan.Serve(n).Banner.String()
	fixture.Contains(t, banner, "In a browser:     "+forum)
	fixture.Lacks(t, banner, "http://")
	secure := lan.Dial("8443")
	secure.StartTLS(rig.Trust(n, rig.LANServer))
	link := fixture.Must(url.Parse(strings.TrimSpace(lan.Run(n, "user", "invite", "sam"))))
	fixture.Contains(t, link.String(), forum)
	secure.Ask("GET "+link.RequestURI()+" HTTP/1.1\nHost: "+link.Host+"\n", "HTTP/1.1 200 *")
}

func TestACrowdOfStrangersLeavesMembersServed(t *testing.T) {
	t.Parallel()
	lan, n := rig.NewLAN(t), rig.NewNode(t)
	rig.AddAccounts(n)
	n.Configure("[listen]\nhttp = '8080'\n[limits]\nconnections = 12")
	server := lan.Serve(n)
	logIn := func() *rig.Client {
		member := lan.Dial("1993")
		member.StartTLS(rig.Trust(n, rig.LANServer))
		member.Expect("* OK *")
		member.Ask("a LOGIN ann secret", "a OK *")
		return member
	}
	early := logIn()
	for range 30 {
		lan.Dial("8080").Ask("GET / HTTP/1.1\nHost: localhost\n", "HTTP/1.1 403 *")
	}
	early.Ask("a NOOP", "a OK *")
	logIn()
	fixture.Contains(t, server.Log.String(), "filled their share")
}
