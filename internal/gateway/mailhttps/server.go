package mailhttps

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/gateway/peer"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/wire"
)

// refusal is an error that is answered with its status.
type refusal struct {
	status int
	text   string
}

func (r refusal) Error() string { return r.text }

var errNotFound error = refusal{http.StatusNotFound, "there is no such thing here"}

// request is a request about one of our addresses, which is a guest's or else a mailbox of the node.
type request struct {
	*http.Request
	w       http.ResponseWriter
	address naming.Address
	guest   *guest
	mailbox mailboxes.Mailbox
	shelf   shelf
	// fingerprint is that of the guest's key, in a request to the private API.
	fingerprint string
}

// Serve answers requests, fetches what waits for our addresses, and expires letters.
func (a *Agent) Serve(ctx context.Context, listener net.Listener) error {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	defer a.client.close()
	serve := func(listener net.Listener, withTLS bool) error {
		server := &http.Server{
			Handler: a.routes(), ReadHeaderTimeout: a.stall(), IdleTimeout: 2 * time.Minute, MaxHeaderBytes: maxHeader,
			ErrorLog: slog.NewLogLogger(a.Log.Handler(), slog.LevelDebug), TLSConfig: a.server,
		}
		countRequests(server)
		return wire.ServeHTTP(ctx, server, countedListener{listener, ctx, a.intake}, withTLS)
	}
	running.Go(func() { _ = serve(a.client.inward, false) }) // ends only with ctx
	running.Go(func() { a.poller.run(ctx) })
	return serve(listener, a.server != nil)
}

func (a *Agent) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /.well-known/mail.txt", func(w http.ResponseWriter, _ *http.Request) {
		w.Header()["cache-control"] = []string{"max-age=3600"} // which Apple's client needs
		_ = writeLines(w, a.name)
	})
	mux.HandleFunc("GET /mail/{domain}", func(w http.ResponseWriter, r *http.Request) {
		if !strings.EqualFold(r.PathValue("domain"), a.Host()) {
			a.refuse(w, errNotFound)
		}
	})
	mux.HandleFunc("/account/", func(w http.ResponseWriter, _ *http.Request) {
		a.refuse(w, refusal{http.StatusForbidden, "nobody can sign up here; ask the operator for a guest's keys"})
	})
	const mail = " /mail/{domain}/{name}"
	for pattern, handle := range map[string]func(*request) error{
		"GET" + mail:                                            func(*request) error { return nil },
		"GET" + mail + "/profile":                               a.getProfile,
		"GET" + mail + "/image":                                 a.getImage,
		"GET" + mail + "/messages":                              a.listBroadcasts,
		"GET" + mail + "/streams/{stream}/messages":             a.listBroadcasts,
		"GET" + mail + "/messages/{id}":                         a.getMessage,
		"GET" + mail + "/link/{link}":                           a.queryLink,
		"GET" + mail + "/link/{link}/messages":                  a.listLetters,
		"GET" + mail + "/link/{link}/streams/{stream}/messages": a.listLetters,
		"GET" + mail + "/link/{link}/messages/{id}":             a.getMessage,
		"PUT" + mail + "/link/{link}/notifications":             a.takeNotification,
	} {
		mux.Handle(pattern, a.about(handle))
	}
	for pattern, handle := range a.homeRoutes() {
		mux.Handle(pattern, a.about(a.asGuest(handle)))
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Guests write much of what is served, and a browser must not run it.
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Content-Security-Policy", "sandbox")
		a.allowTime(w, min(r.ContentLength, codec.MaxPart))
		mux.ServeHTTP(w, r)
	})
}

func (a *Agent) allowTime(w http.ResponseWriter, size int64) {
	control, deadline := http.NewResponseController(w), time.Now().Add(a.timeFor(size))
	_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline) // our servers support both
}

// about finds the address that a request is about.
func (a *Agent) about(handle func(*request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, plain *http.Request) {
		r := &request{Request: plain, w: w}
		err := a.lookUp(r)
		if err == nil {
			err = handle(r)
		}
		if err != nil {
			a.refuse(w, err)
		}
	}
}

func (a *Agent) lookUp(r *request) (err error) {
	r.address, err = a.parse(r.PathValue("name") + "@" + r.PathValue("domain"))
	if err != nil || r.address.Host != a.Host() || r.link() != "" && !codec.IsLink(r.link()) {
		return errNotFound
	}
	r.mailbox, err = a.Mailboxes.Find(r.address.Mailbox)
	visitor := guestOf(a.Gateway, r.address.Mailbox)
	switch {
	case !visitor.exists():
		r.shelf = a.shelfOf(r.mailbox)
		return err
	case errors.Is(err, mailboxes.ErrNoMailbox):
		r.guest, r.shelf = &visitor, visitor.shelf
		return nil
	}
	return mailboxes.ErrNameClash
}

func (a *Agent) shelfOf(mailbox mailboxes.Mailbox) shelf {
	return shelf{a.Disk, a.Mailboxes.Dir(mailbox)}
}

// isInward reports whether the node itself made the request, for an account or a list.
func (r *request) isInward() bool { return r.RemoteAddr == pipeAddress }

func (r *request) link() string { return strings.ToLower(r.PathValue("link")) }
func (r *request) id() string   { return strings.ToLower(r.PathValue("id")) }

// body reads a small body as it is, whatever its stated type.
func (r *request) body(limit int64) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(r.Body, limit+1))
	if err != nil {
		return nil, refusal{http.StatusBadRequest, "the body broke off"}
	}
	if int64(len(body)) > limit {
		return nil, refusal{http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is larger than the limit of %d bytes", limit)}
	}
	return body, nil
}

// errBrokeOff reports a failure after the status was sent.
var errBrokeOff = errors.New("the response broke off")

// refuse is the one place that turns an error into a status.
func (a *Agent) refuse(w http.ResponseWriter, err error) {
	var known refusal
	switch {
	case errors.Is(err, errBrokeOff): // the client sees that from the length
		return
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		known = refusal{http.StatusServiceUnavailable, "the agent is busy; try again later"}
	case errors.As(err, &known):
	case errors.Is(err, mailboxes.ErrNoMailbox), errors.Is(err, fs.ErrNotExist), fault.IsInput(err):
		errors.As(errNotFound, &known)
	case errors.Is(err, codec.ErrInvalid):
		known = refusal{http.StatusBadRequest, err.Error()}
	case errors.Is(err, letter.ErrFull):
		known = refusal{http.StatusInsufficientStorage, err.Error()}
	case errors.Is(err, peer.ErrTooFast):
		known = refusal{http.StatusTooManyRequests, err.Error()}
	default:
		a.Log.Error("cannot answer a request", "error", err)
		known = refusal{http.StatusServiceUnavailable, "the agent failed, and its log says why; try again later"}
	}
	if known.status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "SOTN")
	}
	http.Error(w, known.text, known.status)
}

// authenticate checks a request's SOTN. opens says whether that key gets anything that a fresh one would not.
func (a *Agent) authenticate(r *request, opens func(fingerprint string) bool) (fingerprint string, err error) {
	caller, err := codec.ParseAuthorization(r.Header.Get("Authorization"), a.names())
	if err != nil {
		return "", refusal{http.StatusUnauthorized, err.Error()}
	}
	own, other := a.strangersNonces, a.nonces
	if opens(caller.Fingerprint) {
		own, other = other, own
	}
	if !own.add(caller.Nonce) || other.has(caller.Nonce) {
		return "", refusal{http.StatusUnauthorized, "the nonce has been used before"}
	}
	return caller.Fingerprint, nil
}

func writeLines(w http.ResponseWriter, lines ...string) error {
	return writeBody(w, "text/plain; charset=utf-8", []byte(strings.Join(append(lines, ""), "\n")))
}

func writeBody(w http.ResponseWriter, mediaType string, body []byte) error {
	w.Header().Set("Content-Type", mediaType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	_, _ = w.Write(body) // the client may have gone
	return nil
}

// writeMessage calls write for the payload, unless only the envelope is asked for.
func (a *Agent) writeMessage(r *request, e codec.Envelope, size int64, write func(io.Writer) error) error {
	for name, value := range e {
		r.w.Header()[name] = []string{value} // in lower case, where Android's client looks
	}
	r.w.Header().Set("Content-Type", "application/octet-stream")
	r.w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
	if r.Method == http.MethodHead {
		return nil
	}
	a.allowTime(r.w, size)
	if write(r.w) != nil || http.NewResponseController(r.w).Flush() != nil {
		return errBrokeOff
	}
	return nil
}
