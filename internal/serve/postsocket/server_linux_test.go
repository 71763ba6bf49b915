package postsocket_test

import (
	"context"
	"io"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"testing"

	"echonntp/internal/serve/postsocket"
	"echonntp/internal/sys/fault"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
)

func serve(t *testing.T, requireLogin bool) *inprocess.Node {
	t.Parallel()
	n := inprocess.NewNode(t)
	n.AddGroup("general")
	n.AddAccounts()
	listener := fixture.Must(postsocket.Listen(n.Root))
	n.Go(func(ctx context.Context) error { return postsocket.Serve(ctx, listener, n.Node, requireLogin) })
	return n
}

func noFiles(func(string, io.Reader) error) error { return nil }

func post(t *testing.T, n *inprocess.Node, request postsocket.Request) (postsocket.Response, error) {
	request.Newsgroups, request.Subject = []string{"local.general"}, "x"
	return request.Send(t.Context(), n.Root, strings.NewReader("text\n"), noFiles)
}

func TestAPostArrivesWithItsBytesIntact(t *testing.T) {
	n := serve(t, false)
	request := postsocket.Request{Newsgroups: []string{"local.general"}, Subject: "a&b=c", From: "Zoë", Charset: "latin1"}
	response, err := request.Send(t.Context(), n.Root, strings.NewReader("caf\xe9\n"), func(visit func(string, io.Reader) error) error {
		return visit("a+b é.bin", strings.NewReader("\x00\r\n--"))
	})
	fixture.OK(t, err)
	posted := n.Outbox()[0]
	fixture.Equal(t, response.Receipts[0].MsgID, posted.ID)
	fixture.Contains(t, string(posted.Raw), "Subj: a&b=c\n", "From: Zoë", "café\n")
	fixture.Equal(t, posted.Files["a+b é.bin"], "\x00\r\n--")
}

func TestAMailGoesToItsHeadersGroups(t *testing.T) {
	n := serve(t, false)
	mail := strings.NewReader("To: local.general@echomail.invalid\nSubject: x\n\ntext\n")
	fixture.Must(postsocket.Request{IsMail: true, HeaderRecipients: true, FromName: "Cron"}.Send(t.Context(), n.Root, mail, noFiles))
	fixture.Contains(t, string(n.Outbox()[0].Raw), "From: Cron", "text\n")
}

func TestADryRunPostsNothing(t *testing.T) {
	n := serve(t, false)
	fixture.Contains(t, string(fixture.Must(post(t, n, postsocket.Request{IsDryRun: true})).Preview), "Subj: x", "text\n")
	fixture.Equal(t, len(n.Outbox()), 0)
}

func TestARequestThatBreaksOffPostsNothing(t *testing.T) {
	n := serve(t, false)
	const request = "b\n--b\r\n\r\ngroup=local.general&subject=x\r\n--b\r\n\r\ntext\r\n--b\r\nName: a\r\n\r\nfile\r\n--b--\r\n"
	send := func(text string) {
		conn := fixture.Must(net.Dial("unix", filepath.Join(n.Root, "post.sock"))).(*net.UnixConn)
		defer conn.Close()
		fixture.Must(io.WriteString(conn, text))
		fixture.OK(t, conn.CloseWrite())
		fixture.Must(io.ReadAll(conn))
	}
	for size := range len(request) - len("\r\n") {
		send(request[:size])
		if len(n.Outbox()) > 0 {
			t.Fatalf("%q was posted", request[:size])
		}
	}
	send(request)
	fixture.Equal(t, n.Outbox()[0].Files["a"], "file")
}

func TestAGuestCannotUseAnAccountsName(t *testing.T) {
	_, err := post(t, serve(t, false), postsocket.Request{From: "Ann Example"})
	fixture.Fails(t, err, "belongs to the account ann")
	fixture.Equal(t, fault.KindOf(err), fault.Input)
}

func TestRequireLoginAdmitsOnlyAUserWithAnAccount(t *testing.T) {
	me, err := user.Current()
	if err != nil || strings.Trim(me.Username, "abcdefghijklmnopqrstuvwxyz") != "" || me.Username == "ann" || me.Username == "bob" {
		t.Skip("the test needs a Unix user whose name can be a new account's")
	}
	n := serve(t, true)
	_, err = post(t, n, postsocket.Request{})
	fixture.Fails(t, err, "has no account "+me.Username)
	n.AddAccount(me.Username, "Nemo")
	fixture.Must(post(t, n, postsocket.Request{}))
	fixture.Contains(t, string(n.Outbox()[0].Raw), "From: Nemo")
}

func TestTheSocketOfAKilledServerIsReplaced(t *testing.T) {
	root := filepath.Join(t.TempDir(), strings.Repeat("long", 30)) // too long for a socket's address
	fixture.OK(t, os.Mkdir(root, 0o700))
	for range 2 {
		_, err := postsocket.Request{}.Send(t.Context(), root, nil, noFiles)
		fixture.Equal(t, err, postsocket.ErrNotServed)
		fixture.OK(t, fixture.Must(postsocket.Listen(root)).Close())
		fixture.Equal(t, fixture.Must(os.Stat(filepath.Join(root, "post.sock"))).Mode().Perm(), 0o660)
	}
}
