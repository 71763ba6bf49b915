package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"echonntp/envelope"
	"echonntp/internal/node/config"
	"echonntp/internal/test/fixture"
)

// Node is a root that the real binary works on.
type Node struct {
	T    testing.TB
	Root string
}

// NewNode returns a root that does not exist yet.
func NewNode(t testing.TB) *Node {
	dependOnSources()
	return &Node{t, filepath.Join(t.TempDir(), "root")}
}

// Command prepares an echonntp command on the root.
func (n *Node) Command(args ...string) *exec.Cmd {
	cmd := Command(n.T, append([]string{Binary()}, args...)...)
	cmd.Env = append(cmd.Env, "ECHONNTP_ROOT="+n.Root)
	return cmd
}

// Run runs a command that must succeed, and returns its output without the last line end.
func (n *Node) Run(stdin string, args ...string) string {
	n.T.Helper()
	return strings.TrimSuffix(Output(n.T, n.Command(args...), stdin), "\n")
}

// Receive stores a message in the local area, and returns its msgid.
func (n *Node) Receive(message string, attachments ...string) string {
	n.T.Helper()
	return n.Run(fixture.Envelope(message, attachments...), "receive", "--area", "local")
}

// Configure writes config.toml: a node ID, the given text, and the local area.
func (n *Node) Configure(text string) {
	WriteFile(n.T, n.Root, "config.toml", "node_id = \""+fixture.Sender+"\"\n"+text+"\n[area.local]\n")
}

// Glob returns the paths within the root that match a pattern.
func (n *Node) Glob(pattern string) []string {
	return fixture.Must(filepath.Glob(filepath.Join(n.Root, pattern)))
}

// Posted is an envelope in the outbox.
type Posted struct {
	*envelope.Message
	Files map[string]string // the attachments
}

// Outbox returns the envelopes that wait in the local area.
func (n *Node) Outbox() (posts []Posted) {
	for _, path := range n.Glob("outbox/local/*.echo") {
		packed := ReadFile(path)
		env := fixture.Must(envelope.Read(strings.NewReader(packed), config.Default().Limits.ForEnvelopes()))
		post := Posted{env.Message, map[string]string{}}
		for _, file := range env.Files {
			if file.Name != envelope.MessageName {
				post.Files[file.Name] = packed[file.Offset:][:file.Size]
			}
		}
		posts = append(posts, post)
	}
	return posts
}

// OnlyPost waits for the local outbox to hold an envelope, and returns it.
func (n *Node) OnlyPost() Posted {
	n.T.Helper()
	fixture.Eventually(n.T, "a post", func() bool { return len(n.Outbox()) > 0 })
	posts := n.Outbox()
	fixture.Equal(n.T, len(posts), 1)
	return posts[0]
}

// Server is a running "echonntp serve".
type Server struct {
	Process     *os.Process
	Banner, Log *Buffer
	// Stop sends SIGTERM and returns the exit code.
	Stop func() int
}

// Serve starts the servers on free ports. They must stop cleanly when the test ends.
func (n *Node) Serve(args ...string) *Server {
	n.T.Helper()
	return n.Start(n.Command(append([]string{"serve", "--nntp", "0", "--imap", "0", "--smtp", "0"}, args...)...))
}

// Start is Serve for a command prepared by the caller.
func (n *Node) Start(cmd *exec.Cmd) *Server {
	n.T.Helper()
	s := &Server{Banner: new(Buffer), Log: new(Buffer)}
	cmd.Stdout, cmd.Stderr = s.Banner, s.Log
	fixture.OK(n.T, cmd.Start())
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	s.Process, s.Stop = cmd.Process, sync.OnceValue(func() int {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		<-exited
		return cmd.ProcessState.ExitCode()
	})
	n.T.Cleanup(func() {
		const killed = -1 // by the test
		if code := s.Stop(); code != 0 && code != killed || strings.Contains(s.Log.String(), "panic") || n.T.Failed() {
			n.T.Errorf("serve exited with %d:\n%.8000s", code, s.Log)
		}
	})
	fixture.Eventually(n.T, "serve to start", func() bool {
		select {
		case <-exited:
			n.T.Fatal("serve did not start")
		default:
		}
		return strings.Contains(s.Banner.String(), "Ctrl-C")
	})
	return s
}

// Port returns the port of a listener, named as in the banner: "NNTP", "IMAPS".
func (s *Server) Port(name string) string {
	return regexp.MustCompile(`(?m)^  ` + name + ` +\S+:(\d+) `).FindStringSubmatch(s.Banner.String())[1]
}

// Address returns a listener's address on loopback.
func (s *Server) Address(name string) string { return "127.0.0.1:" + s.Port(name) }

// Fail runs a command that must exit with a code, and returns all that it printed.
func (n *Node) Fail(want int, stdin string, args ...string) string {
	n.T.Helper()
	stdout, stderr, code := Try(n.T, n.Command(args...), stdin)
	if code != want {
		n.T.Fatalf("%q exited with %d, not %d:\n%.2000s%.4000s", args, code, want, stdout, stderr)
	}
	return stdout + stderr
}
