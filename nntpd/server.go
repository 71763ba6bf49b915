// Package nntpd serves the reader side of NNTP (RFC 3977), with logins (RFC
// 4643), STARTTLS (RFC 4642), and the older commands that newsreaders still use.
//
// One goroutine owns each connection. Replies are gathered, and sent when no
// further command is waiting, which is what makes pipelining fast.
package nntpd

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"echonntp/internal/sys/wire"
)

// ErrNotFound is a Backend's answer for a group or an article that it does not have.
var ErrNotFound = errors.New("not found")

// Refusal is an error whose text is meant for the client. Other errors are only logged.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Group describes a newsgroup.
type Group struct {
	Name, Description string
	Count, Low, High  uint32
	Created           time.Time
}

// Article describes an article without opening it.
type Article struct {
	Number  uint32
	Size    int64 // of what Open gives, with CRLF line ends
	Arrived int64 // Unix time
}

// Location is an article's place in a group.
type Location struct {
	Group  string
	Number uint32
}

// Backend is what the server serves. Its methods are called concurrently, and
// must hold no lock while they call visit. visit returns false to stop.
type Backend interface {
	Groups() ([]Group, error)
	Group(name string) (Group, error)
	// Articles visits the articles numbered low to high, in rising order.
	Articles(group string, low, high uint32, visit func(Article) bool) error
	// Overviews is Articles with each one's Subject, From, Date, Message-ID,
	// References and line count, separated by tabs.
	Overviews(group string, low, high uint32, visit func(Article, []byte) bool) error
	// Before returns the highest article number below number.
	Before(group string, number uint32) (uint32, error)
	// Find returns the places of a Message-ID, given with its angle brackets.
	Find(messageID string) ([]Location, error)
	// Open returns an article as mail, without Path, Newsgroups or Xref.
	Open(at Location) (io.ReadCloser, error)
	// Post publishes an article and returns its Message-ID. user is "" without a login.
	// The article is a Posting.
	Post(user string, article io.Reader) (string, error)
	// Login checks a password. It returns the user's name, and a check that
	// gives an error once the login no longer holds.
	Login(user, password string, from net.Addr) (name string, stillValid func() error, err error)
}

// Posting is an article that a client is sending.
type Posting interface {
	io.Reader
	// StillValid gives a Refusal once the client's login no longer holds. Read checks that at the
	// article's end. A Backend that is slow to store the article can check again.
	StillValid() error
}

// Options sets up a server. The zero value is usable.
type Options struct {
	// Backend may be nil, for a server without groups or accounts.
	Backend Backend
	// Log is slog.Default() if nil.
	Log *slog.Logger
	// TLS enables STARTTLS, or with ImplicitTLS encrypts from the first byte.
	TLS         *tls.Config
	ImplicitTLS bool
	// RequireLogin asks for a login on loopback too. Elsewhere it is always asked for.
	RequireLogin bool
	// Timeouts are for a silent client, and one that stalls in a post or a reply.
	// If zero, they are 30 minutes and one minute.
	IdleTimeout, StallTimeout time.Duration
	// MaxPost bounds an article as sent, in bytes. If zero, it is 64 MiB.
	MaxPost int64
}

func (o Options) withDefaults() Options {
	if o.Backend == nil {
		o.Backend = emptyBackend{}
	}
	o.Log = cmp.Or(o.Log, slog.Default())
	o.IdleTimeout = cmp.Or(o.IdleTimeout, wire.DefaultIdle)
	o.StallTimeout = cmp.Or(o.StallTimeout, wire.DefaultStall)
	o.MaxPost = cmp.Or(o.MaxPost, wire.DefaultMaxMail)
	return o
}

// server is what the connections of one listener share.
type server struct {
	Options
	commands []command
	buffers  sync.Pool // of *[]byte, so that an idle connection holds none
	readers  sync.Pool // of *bufio.Reader, for articles
}

func newServer(options Options) *server {
	shared := &server{Options: options.withDefaults(), commands: commands()}
	shared.buffers.New = func() any {
		buffer := make([]byte, 0, 2*flushAt)
		return &buffer
	}
	shared.readers.New = func() any { return bufio.NewReaderSize(nil, 32<<10) }
	return shared
}

// Serve serves a listener until ctx ends, and returns when its connections have.
func Serve(ctx context.Context, listener net.Listener, options Options) error {
	if options.ImplicitTLS && options.TLS == nil {
		return wire.ErrNoTLS
	}
	if options.ImplicitTLS {
		listener = tls.NewListener(listener, options.TLS)
	}
	shared := newServer(options)
	return wire.Serve(ctx, listener, shared.Log, func(conn net.Conn) { newSession(shared, conn).run() })
}

// RemarkingBackend is a Backend that may have something to tell a poster, such as a charset that it assumed.
type RemarkingBackend interface {
	Backend
	// PostWithRemark is used in place of Post.
	PostWithRemark(user string, article io.Reader) (messageID, remark string, err error)
}
