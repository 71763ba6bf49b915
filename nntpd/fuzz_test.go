package nntpd

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"
)

// twoArticles is a backend with the articles 1 and 3 in the group "g".
type twoArticles struct{}

func (twoArticles) Groups() ([]Group, error) {
	return []Group{{Name: "g", Description: "G", Count: 2, Low: 1, High: 3, Created: time.Unix(1e9, 0)}}, nil
}

func (b twoArticles) Group(name string) (Group, error) {
	if groups, _ := b.Groups(); name == "g" {
		return groups[0], nil
	}
	return Group{}, ErrNotFound
}

func (b twoArticles) Articles(group string, low, high uint32, visit func(Article) bool) error {
	return b.Overviews(group, low, high, func(a Article, _ []byte) bool { return visit(a) })
}

func (twoArticles) Overviews(_ string, low, high uint32, visit func(Article, []byte) bool) error {
	for _, number := range []uint32{1, 3} {
		if low <= number && number <= high && !visit(Article{number, 40, 1e9}, fmt.Appendf(nil, "=?utf-8?q?=C3=A9?=\tf\td\t<%d@x>\t\t2", number)) {
			break
		}
	}
	return nil
}

func (twoArticles) Before(_ string, number uint32) (uint32, error) {
	if number > 1 {
		return 1, nil
	}
	return 0, ErrNotFound
}

func (twoArticles) Find(id string) ([]Location, error) {
	if id == "<1@x>" {
		return []Location{{"g", 1}}, nil
	}
	return nil, nil
}

func (twoArticles) Open(at Location) (io.ReadCloser, error) {
	if at.Number != 1 && at.Number != 3 {
		return nil, ErrNotFound
	}
	return io.NopCloser(strings.NewReader(fmt.Sprintf("Message-ID: <%d@x>\nX: a\n b\n\n.\nsecret", at.Number))), nil
}

func (twoArticles) Post(_ string, article io.Reader) (string, error) {
	line, _ := bufio.NewReader(article).ReadString('\n')
	if strings.HasPrefix(line, "Newsgroups:") {
		return "<4@x>", nil
	}
	return "", Refusal("no group in " + line)
}

func (twoArticles) Login(user, password string, _ net.Addr) (string, func() error, error) {
	if password != "password" {
		return "", nil, Refusal("wrong")
	}
	return user, func() error { return nil }, nil
}

// scriptedConn plays a client that sends everything at once.
type scriptedConn struct {
	net.Conn
	in   io.Reader
	out  bytes.Buffer
	from net.IP
}

func (c *scriptedConn) Read(p []byte) (int, error)     { return c.in.Read(p) }
func (c *scriptedConn) Write(p []byte) (int, error)    { return c.out.Write(p) }
func (c *scriptedConn) RemoteAddr() net.Addr           { return &net.TCPAddr{IP: c.from} }
func (*scriptedConn) SetReadDeadline(time.Time) error  { return nil }
func (*scriptedConn) SetWriteDeadline(time.Time) error { return nil }

var (
	statusLine  = regexp.MustCompile(`^[1-5]\d\d [^\x00-\x1f]{0,506}\r\n$`)
	blockStatus = regexp.MustCompile(`^(100|101|215|22[01245]|23[01]) `)
)

func FuzzSession(f *testing.F) {
	states := []struct {
		prelude     string
		login, afar bool
	}{
		{}, {prelude: "GROUP g\r\n"}, {prelude: "GROUP g\r\nNEXT\r\n"}, {prelude: "POST\r\n"},
		{login: true}, {login: true, prelude: "AUTHINFO USER u\r\n"},
		{login: true, prelude: "AUTHINFO USER u\r\nAUTHINFO PASS password\r\n"}, {afar: true},
	}
	for state := range states {
		for _, c := range commands() {
			f.Add(uint8(state), c.name+"\r\n"+c.name+" 1\r\n"+c.name+" subject 1- *[é]*\r\n"+c.name+" <1@x>\r\n")
		}
		f.Add(uint8(state), "Newsgroups: g\r\n\r\n..\r\n.\r\nLIST COUNTS g*,!x\r\nNEWNEWS * 990101 000000 GMT\r\nLISTGROUP g 2-\r\n")
	}
	shared := [2]*server{}
	for i := range shared {
		shared[i] = newServer(Options{Backend: twoArticles{}, Log: slog.New(slog.DiscardHandler), RequireLogin: i == 1, MaxPost: 1000})
	}
	f.Fuzz(func(t *testing.T, pick uint8, input string) {
		state := states[int(pick)%len(states)]
		conn := &scriptedConn{in: strings.NewReader(state.prelude + input), from: net.IPv6loopback}
		if state.afar {
			conn.from = net.IPv4(192, 0, 2, 1)
		}
		server := shared[0]
		if state.login {
			server = shared[1]
		}
		newSession(server, conn).run()

		output, inBlock, mayBeList := conn.out.String(), false, false
		for line := range strings.Lines(output) {
			switch {
			case inBlock || mayBeList && (line == "1\r\n" || line == "3\r\n" || line == ".\r\n"): // LISTGROUP shares GROUP's code
				inBlock, mayBeList = line != ".\r\n", false
			case !statusLine.MatchString(line):
				t.Fatalf("%q is no status line in %q", line, output)
			default:
				inBlock, mayBeList = blockStatus.MatchString(line), strings.HasPrefix(line, "211 ")
			}
		}
		if inBlock {
			t.Fatalf("a reply is unfinished in %q", output)
		}
		if locked := state.afar || state.login && !strings.Contains(output, "\n281 "); locked && regexp.MustCompile(`\n(21\d|22\d|23\d|340) `).MatchString(output) {
			t.Fatalf("something was served without a login: %q", output)
		}
	})
}
