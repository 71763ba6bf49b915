package mailhttps

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"echonntp/internal/admin"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

// testAgent is the agent of a.test, in this process. Its list "general" takes posts from anyone.
type testAgent struct {
	*Agent
	t    *testing.T
	at   string
	stop func()
}

// newTestAgent opens an agent with some accounts. more goes into its table in config.toml.
func newTestAgent(t *testing.T, more string, accounts ...string) *testAgent {
	root := t.TempDir()
	settings := fmt.Sprintf("node_id = %q\n[area.local]\n[mailhttps]\ndomain = 'a.test'\nlisten = '127.0.0.1:0'\n%s\n", strings.Repeat("A", len(fixture.Sender)), more) +
		"[[mailhttps.list]]\nmailbox = 'general'\ngroup = 'local.general'\nposters = 'anyone'\n"
	fixture.OK(t, os.WriteFile(filepath.Join(root, "config.toml"), []byte(settings), disk.Private))
	n := fixture.Must(node.Open(root, node.Options{}))
	t.Cleanup(func() { _ = n.Close() })
	for _, name := range accounts {
		fixture.Must(admin.Members{Node: n}.Add(account.Account{Name: name}))
	}
	return &testAgent{Agent: fixture.Must(gateway.Open(n, Network())).Driver.(*Agent), t: t}
}

// serve runs the agent on loopback, until stop or the end of the test.
func (a *testAgent) serve() *testAgent {
	fixture.OK(a.t, a.Start())
	listener := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	ctx, cancel := context.WithCancel(a.t.Context())
	var running sync.WaitGroup
	running.Go(func() { a.Node.Store.Watch(ctx, a.Log, func() {}) })
	running.Go(func() { _ = mailhost.Run(ctx, a.Gateway, listener) })
	a.at, a.stop = listener.Addr().String(), func() {
		cancel()
		running.Wait()
	}
	a.t.Cleanup(a.stop)
	return a
}

// awaitFile returns the first file that matches a pattern within the root and has a text.
func (a *testAgent) awaitFile(pattern, text string) (content string) {
	a.t.Helper()
	fixture.Eventually(a.t, text+" in "+pattern, func() bool {
		for _, path := range fixture.Must(filepath.Glob(a.Path(pattern))) {
			raw, _ := os.ReadFile(path)
			if content = string(raw); strings.Contains(content, text) {
				return true
			}
		}
		return false
	})
	return content
}

func (a *testAgent) awaitMail(name, text string) string {
	a.t.Helper()
	return a.awaitFile("users/"+name+"/*/new/*", text)
}

func (a *testAgent) findings() string { return fmt.Sprint(a.Check()) }

// testClient is a client with keys of its own.
type testClient struct {
	agent         *testAgent
	name, address string
	keys          codec.Keys
}

func (a *testAgent) addGuest(name string) testClient {
	login := fixture.Must(a.AddGuest(name, ""))
	keys := fixture.Must(codec.ParseKeys(fmt.Appendf(nil, `{"signing_key":%q,"encryption_key":%q}`, login.SigningKey, login.EncryptionKey)))
	return testClient{a, name, login.Address, keys}
}

// posingAs returns a client with fresh keys that claims an address.
func (a *testAgent) posingAs(address string) testClient {
	return testClient{agent: a, address: address, keys: codec.NewKeys()}
}

// do labels every body as a form, as GTK does.
func (c testClient) do(want int, method, path, body string, fields map[string]string) (codec.Envelope, string) {
	c.agent.t.Helper()
	request := fixture.Must(http.NewRequest(method, "http://"+c.agent.at+path, strings.NewReader(body)))
	request.Close = true
	request.Header.Set("Authorization", c.keys.Authorization("mail.a.test"))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for name, value := range fields {
		request.Header.Set(name, value)
	}
	response := fixture.Must(http.DefaultClient.Do(request))
	defer response.Body.Close()
	answer := string(fixture.Must(io.ReadAll(response.Body)))
	if response.StatusCode != want {
		c.agent.t.Fatalf("%s %s: %s %s", method, path, response.Status, answer)
	}
	return codec.EnvelopeOf(response.Header), answer
}

func (c testClient) get(path string) string {
	c.agent.t.Helper()
	_, body := c.do(200, "GET", path, "", nil)
	return body
}

func (c testClient) home() string { return "/home/a.test/" + c.name }

func (c testClient) linkWith(name string) string { return codec.Link(c.address, name+"@a.test") }

func (c testClient) linkPath(name string) string {
	return "/mail/a.test/" + name + "/link/" + c.linkWith(name)
}

func (c testClient) profileOf(name string) *codec.Profile {
	return fixture.Must(codec.ParseProfile(name+"@a.test", []byte(c.get("/mail/a.test/"+name+"/profile"))))
}

func sumOf(text string) string { return codec.Checksum([]byte(text)) }

// seal makes a private message. Unless content says otherwise, the text's checksum is also its ID.
func (c testClient) seal(text string, content codec.Content, readers ...string) (codec.Envelope, []byte) {
	content.ID, content.Author = cmp.Or(content.ID, sumOf(text)), c.address
	content.Size, content.Checksum = cmp.Or(content.Size, int64(len(text))), cmp.Or(content.Checksum, sumOf(text))
	var profiles []*codec.Profile
	for _, name := range readers {
		profiles = append(profiles, c.profileOf(name))
	}
	return codec.Private(c.keys, profiles, content, []byte(text))
}

func (c testClient) upload(text string, content codec.Content, readers ...string) {
	c.agent.t.Helper()
	e, payload := c.seal(text, content, readers...)
	c.do(200, "POST", c.home()+"/messages", string(payload), e)
}

func (c testClient) notify(name string) {
	c.agent.t.Helper()
	c.do(200, "PUT", c.linkPath(name)+"/notifications", c.profileOf(name).Seal([]byte(c.address)), nil)
}
