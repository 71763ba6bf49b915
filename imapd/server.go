// Package imapd serves IMAP4rev1 and IMAP4rev2 (RFC 3501, RFC 9051) on go-imap.
//
// Each connection keeps the snapshot of its mailbox that the client was last
// told of. Sequence numbers are positions in that snapshot (RFC 9051 section
// 2.3.1.2), and only Poll moves it on, by telling the client the difference.
package imapd

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"time"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"echonntp/imapd/internal/deflate"
	"echonntp/imapd/internal/front"
	"echonntp/internal/mail/column"
	"echonntp/internal/sys/wire"
	"echonntp/store/listing"
)

// Errors by which a backend chooses the response code.
var (
	ErrNotFound = errors.New("no such mailbox or message")
	ErrExists   = errors.New("the mailbox exists already")
)

// Refusal is an error whose text is meant for the client. Other errors are only logged.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Backend logs people in.
type Backend interface {
	Login(user, password string, from net.Addr) (Account, error)
}

// Account is one connection's view of a person's mailboxes. Names are paths
// with "/" between the levels. A parent need not exist.
type Account interface {
	// Check gives an error once the login no longer holds.
	Check() error
	// Mailboxes returns the names that exist, and those that are subscribed.
	Mailboxes() (existing, subscribed []string, err error)
	Open(name string) (Mailbox, error)
	Create(name string) error
	Delete(name string) error
	// Rename renames a mailbox and all below it. Of INBOX it moves the messages.
	Rename(from, to string) error
	Subscribe(name string, subscribed bool) error
	// Changed returns a channel that is closed when any mailbox may next have changed.
	Changed() <-chan struct{}
}

// State is a mailbox at one moment.
type State struct {
	Messages *listing.List
	Next     uint32 // UIDNEXT
}

// Mailbox is an open mailbox. It follows a rename.
type Mailbox interface {
	Validity() uint32
	State() (State, error)
	// Recent returns the highest UID that a session has been told of as recent,
	// and then raises that to claim.
	Recent(claim uint32) uint32
	Open(listing.Entry) (File, error)
	// Column returns the values that derive makes of messages, kept under a name for next time.
	Column(messages *listing.List, name string, derive func(*io.SectionReader) ([]byte, error)) Column
	// Mark changes Flags and Keywords. change may be called more than once for a message.
	Mark(uids []uint32, change func(listing.Entry) listing.Entry) error
	Expunge(uids []uint32) error
	// Append stores a mail with LF line ends, under the Arrived, Flags and Keywords of about.
	Append(mail io.Reader, about listing.Entry) (uid uint32, err error)
	// Copy copies all the entries or none to another mailbox of the account.
	Copy(entries []listing.Entry, to Mailbox) (uids []uint32, err error)
}

// History is a Mailbox that may hold imported messages. The internal date of such a message is its own date, not Arrived.
type History interface {
	// MayHoldImports is false for a mailbox in which clients choose the internal dates.
	MayHoldImports() bool
	// CopyDated is Copy, and gives each copy the Unix time in dates as its Arrived.
	CopyDated(entries []listing.Entry, dates []int64, to Mailbox) (uids []uint32, err error)
}

// WordIndex is a Mailbox that can rule messages out of a search without reading them.
type WordIndex interface {
	// Narrow returns the messages that may contain all the needles, by the index with a name. It may return more.
	Narrow(messages *listing.List, name string, needles [][]byte) *listing.List
}

// Identified is a Mailbox that can tell whether another session has the same one open. Such sessions list the same keywords.
type Identified interface {
	// Identity returns a comparable value, which is equal only for the same mailbox of the same account.
	Identity() any
}

// File is a stored mail, with LF or CRLF line ends.
type File interface {
	io.ReaderAt
	io.Closer
}

// Column gives a value for each message. A value is good until the next call.
type Column interface {
	Get(listing.Entry) ([]byte, error)
	Close()
}

// Options sets up a server. The zero value is usable.
type Options struct {
	// Backend may be nil, for a server without accounts.
	Backend Backend
	// Log is slog.Default() if nil.
	Log *slog.Logger
	// TLS enables STARTTLS, or with ImplicitTLS encrypts from the first byte.
	// Without either, passwords are taken on loopback only.
	TLS         *tls.Config
	ImplicitTLS bool
	// Timeouts are for a silent client, and one that stalls in a command or a response.
	// If zero, they are 30 minutes and one minute.
	IdleTimeout, StallTimeout time.Duration
	// MaxAppend bounds an appended message, in bytes. If zero, it is 64 MiB.
	MaxAppend uint32
	// FallbackCharset is for unlabelled text that is not UTF-8. If empty it is windows-1252.
	FallbackCharset string
}

func (o Options) withDefaults() Options {
	if o.Backend == nil {
		o.Backend = emptyBackend{}
	}
	o.Log = cmp.Or(o.Log, slog.Default())
	o.IdleTimeout = cmp.Or(o.IdleTimeout, wire.DefaultIdle)
	o.StallTimeout = cmp.Or(o.StallTimeout, wire.DefaultStall)
	o.MaxAppend = cmp.Or(o.MaxAppend, wire.DefaultMaxMail)
	return o
}

// emptyBackend stands in for a nil Backend.
type emptyBackend struct{}

func (emptyBackend) Login(string, string, net.Addr) (Account, error) {
	return nil, Refusal("This server has no accounts")
}

// Serve serves a listener until ctx ends, and returns when its connections have.
func Serve(ctx context.Context, listener net.Listener, options Options) error {
	if options.ImplicitTLS && options.TLS == nil {
		return wire.ErrNoTLS
	}
	options = options.withDefaults()
	capabilities := imap.CapSet{}
	for _, capability := range []imap.Cap{
		imap.CapIMAP4rev1, imap.CapIMAP4rev2, imap.CapUIDPlus, imap.CapMove, imap.CapNamespace, imap.CapESearch,
		imap.CapSearchRes, imap.CapListExtended, imap.CapListStatus, imap.CapStatusSize, imap.CapSpecialUse,
		imap.CapChildren, imap.CapBinary, imap.CapLiteralPlus,
	} {
		capabilities[capability] = struct{}{}
	}
	scans := make(chan struct{}, maxScans)
	keywords, compression := newKeywordLists(), deflate.NewPool()
	library := wire.Library{
		Gatherer: &wire.Gatherer{Idle: options.IdleTimeout, Stall: options.StallTimeout},
		Log:      options.Log,
		Start: func(feed net.Listener, loopback bool) {
			_ = imapserver.New(&imapserver.Options{ // ends when the feed closes
				Caps: capabilities, InsecureAuth: true, Logger: wire.LibraryLog{Logger: options.Log},
				NewSession: func(conn *imapserver.Conn) (imapserver.Session, *imapserver.GreetingData, error) {
					return &session{
						options: &options, scans: scans, keywords: keywords,
						conn: conn, front: conn.NetConn().(*front.Conn), columns: column.Set{Fallback: options.FallbackCharset},
					}, nil, nil
				},
			}).Serve(frontListener{feed, front.Options{TLS: options.TLS, IsLoopback: loopback, MaxAppend: int64(options.MaxAppend), Compression: compression}})
		},
	}
	if options.ImplicitTLS {
		library.ImplicitTLS = options.TLS
	}
	return library.Serve(ctx, listener)
}

// frontListener puts a front on each connection. That has TLS, so the library is told to take passwords without.
type frontListener struct {
	net.Listener
	options front.Options
}

func (l frontListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return front.New(conn, l.options), nil
}

// Columns returns every column that the server asks a Mailbox for, so that a backend can fill them ahead.
func Columns(fallbackCharset string) map[string]func(*io.SectionReader) ([]byte, error) {
	set := column.Set{Fallback: fallbackCharset}
	columns := map[string]func(*io.SectionReader) ([]byte, error){}
	for _, c := range []column.Column{set.Header(), set.Fields(), set.Text(), set.Sort(), set.SubjectSort(), set.Thread(), structureColumn(set), importedColumn()} {
		columns[c.Name] = c.Derive
	}
	return columns
}
