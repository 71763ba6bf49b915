// Package web serves the groups as a forum: threads, search and feeds, and for members, posting and unread marks.
// Strangers write all of its text. Every link is relative, so that it works under any path behind a reverse proxy.
package web

import (
	"cmp"
	"context"
	"crypto/tls"
	"embed"
	"errors"
	"html/template"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/directions"
	"echonntp/internal/sys/wire"
	"echonntp/store"
	"echonntp/store/listing"
)

//go:embed pages
var pages embed.FS

const pagePolicy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// Options sets up a forum.
type Options struct {
	Node *node.Node
	// Login checks a password. from is the client, who may be behind a proxy. An error of the kind fault.Input is for the client to see.
	Login func(user, password string, from net.Addr) (*account.Login, error)
	// LoggedIn, if set, is told the far end of each connection that carries a good login.
	LoggedIn func(net.Addr)
	// RequireLogin asks for a login on this machine too.
	RequireLogin bool
	// TLS, if set, has the certificate whose names are ours.
	TLS *tls.Config
	// Ports is what the node listens on, which the account page shows.
	Ports directions.Ports
}

// Forum is the handler for all of a node's web listeners.
type Forum struct {
	Options
	templates                    *template.Template
	membersTurns, strangersTurns turns
	unsent                       *unsent
	loggedPublic                 atomic.Pointer[string] // web.public_groups, as the log last described it
	threads                      threadCache
	digests                      digestCache
	namesakes                    namesakes
	packers                      sync.Pool // of *gzip.Writer
	sessions                     sessions
	uploads                      uploads
}

// New returns a forum.
func New(options Options) *Forum {
	functions := template.FuncMap{
		"count":  count,
		"day":    func(t time.Time) string { return t.UTC().Format("2 Jan 2006") },
		"minute": func(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04 UTC") },
		"stamp":  func(t time.Time) string { return t.UTC().Format(time.RFC3339) },
	}
	return &Forum{
		Options: options, templates: template.Must(template.New("").Funcs(functions).ParseFS(pages, "pages/*.html")),
		membersTurns: newTurns(), strangersTurns: newTurns(),
		unsent: &unsent{limit: maxUnsent, log: options.Node.Log, responses: map[*response]bool{}},
	}
}

func count(number int, noun string) string {
	if number == 1 {
		return "1 " + noun
	}
	return strconv.Itoa(number) + " " + noun + "s"
}

// Serve serves a listener until ctx ends. With secure set it speaks TLS.
func (f *Forum) Serve(ctx context.Context, listener net.Listener, secure bool) error {
	stall := time.Duration(f.Node.Config().Limits.Stall)
	defer f.uploads.dropIf(func(*upload) bool { return true })
	f.public() // which logs the open groups
	return wire.ServeHTTP(ctx, &http.Server{
		Handler: f, ConnContext: withConn, TLSConfig: f.TLS.Clone(), MaxHeaderBytes: 32 << 10,
		ReadTimeout: stall, IdleTimeout: time.Minute,
		ErrorLog: slog.NewLogLogger(f.Node.Log.Handler(), slog.LevelDebug),
	}, listener, secure)
}

// request is one request, and what its path names.
type request struct {
	*Forum
	*http.Request
	w      *response
	path   []string // its decoded segments; the last is empty after a slash
	reader reader
	group  store.Folder
	unread map[uint32]unread // by group, once looked up
	shown  []uint32          // the numbers of the unread messages on the page
}

// refusal is an error that is answered with its status.
type refusal struct {
	status int
	text   string
}

func (r refusal) Error() string { return r.text }

var errNotFound error = refusal{http.StatusNotFound, "There is nothing at this address. If it was a message, that has not arrived here, or was removed."}

func (f *Forum) ServeHTTP(w http.ResponseWriter, plain *http.Request) {
	r := &request{Forum: f, Request: plain, w: f.unsent.begin(w, plain, time.Duration(f.Node.Config().Limits.Stall))}
	defer r.w.end()
	for _, segment := range strings.Split(strings.TrimPrefix(plain.URL.EscapedPath(), "/"), "/") {
		decoded, _ := url.PathUnescape(segment) // EscapedPath is valid
		r.path = append(r.path, decoded)
	}
	// Under the policy no-referrer, browsers would send our own forms with "Origin: null".
	for name, value := range map[string]string{
		"Content-Security-Policy": pagePolicy, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin",
		"Cross-Origin-Resource-Policy": "same-origin", "Cache-Control": "private, no-cache",
	} {
		w.Header().Set(name, value)
	}
	if err := r.route(); err != nil {
		r.refuse(err)
	}
	if plain.ProtoMajor == 2 { // a stream can stall on its last few bytes too, and must count until they are sent
		_ = http.NewResponseController(w).Flush()
	}
}

func (r *request) route() (err error) {
	if !r.isOurHost() {
		return refusal{http.StatusMisdirectedRequest, "This server does not go by that name. Its owner can add the name to web.hosts in config.toml."}
	}
	if err := r.checkMethod(); err != nil {
		return err
	}
	switch {
	case r.URL.Path == "/login":
		return r.loginPage()
	case r.URL.Path == invitationPath:
		return invitationPage{r}.serve()
	case r.URL.Path == accountPath:
		return accountPage{r}.serve()
	case r.URL.Path == "/logout":
		return r.logOut()
	case r.Method == http.MethodPost && r.URL.Query().Has("login"):
		return r.passLoginOn()
	case r.URL.Path == "/style.css":
		return r.styleSheet()
	case r.URL.Path == "/robots.txt":
		r.robots()
		return nil
	case r.URL.Path == "/favicon.ico":
		r.w.WriteHeader(http.StatusNoContent)
		return nil
	}
	r.reader, err = r.identify()
	if r.Method == http.MethodPost && r.isCompose() {
		return r.takePost(err)
	}
	if err != nil {
		return err
	}
	if len(r.path) == 1 && r.path[0] == "" {
		return r.frontPage()
	}
	if len(r.path) == 1 && r.path[0] == "new.atom" { // a newsgroup of that name keeps its addresses with a slash
		return r.servePage(r.turns().pages, r.frontFeed)
	}
	group, err := r.Node.Store.Folder("", r.path[0])
	if err != nil {
		group.Name = r.path[0]
	}
	if !r.reader.mayRead(group) { // also if there is no such group, so that the answer does not tell which groups there are
		return r.askForLogin()
	}
	if err != nil {
		return err
	}
	r.group = group
	return r.routeInGroup(r.path[1:])
}

// checkMethod lets a POST through only to a form's address, and only from this site.
// A browser adds a Basic login to another site's request too, so a cookie's SameSite is not enough.
func (r *request) checkMethod() error {
	isForm := slices.Contains([]string{"/login", "/logout", accountPath, invitationPath}, r.URL.Path) || r.URL.Query().Has("login") || r.isCompose() || r.isMarkRead()
	switch {
	case r.Method == http.MethodGet || r.Method == http.MethodHead:
		return nil
	case !isForm:
		r.w.Header().Set("Allow", "GET, HEAD")
		return refusal{http.StatusMethodNotAllowed, "This address can only be read."}
	case r.Method != http.MethodPost:
		r.w.Header().Set("Allow", "GET, HEAD, POST")
		return refusal{http.StatusMethodNotAllowed, "This address takes only a form."}
	case r.isFromAnotherSite():
		return refusal{http.StatusForbidden, "This form came from another site, so nothing was done. Use the form on this site."}
	}
	return nil
}

// isFromAnotherSite also knows the site by web.url. An older browser sends only Origin, which differs from Host if a proxy drops the port.
func (r *request) isFromAnotherSite() bool {
	var protection http.CrossOriginProtection
	front := r.Node.Config().Web.FrontPage()
	_ = protection.AddTrustedOrigin(front.Scheme + "://" + strings.ToLower(front.Host)) // which adds nothing without web.url
	return protection.Check(r.Request) != nil
}

func (r *request) routeInGroup(path []string) error {
	if len(path) == 0 {
		return r.redirect(r.group.Name + "/")
	}
	msgid, form, _ := strings.Cut(path[0], ".")
	switch {
	case r.isCompose():
		return r.composePage()
	case r.Method == http.MethodPost && r.isMarkRead():
		return r.markGroupRead()
	case len(path) == 1 && path[0] == "":
		return r.groupPage()
	case len(path) == 1 && path[0] == "new.atom":
		return r.servePage(r.turns().pages, r.feed)
	case !envelope.IsMsgID(msgid) || len(path) > 2 || len(path) == 2 && form != "":
		return errNotFound
	}
	entry, err := r.entryOf(msgid)
	switch {
	case err != nil:
		return err
	case len(path) == 2 && path[1] == "" && r.embeddedLine() != "":
		return r.servePage(r.turns().pages, func() (*page, error) { return r.embeddedFile(entry) })
	case len(path) == 2 && path[1] == "":
		return r.servePage(r.turns().pages, func() (*page, error) { return r.threadPage(msgid, entry) })
	case len(path) == 2:
		return r.attachment(entry, path[1])
	case form == "":
		return r.redirect(msgid + "/")
	case form == "eml":
		return r.rawMail(entry)
	case form == "mbox":
		return r.mbox(entry)
	}
	return errNotFound
}

func (r *request) entryOf(msgid string) (listing.Entry, error) {
	places, err := r.Node.Store.Find(convert.MessageID(msgid))
	at := slices.IndexFunc(places, func(place store.Location) bool { return place.Folder == r.group.ID })
	if at < 0 {
		return listing.Entry{}, cmp.Or(err, errNotFound)
	}
	return r.Node.Store.Entry(r.group.ID, places[at].Number)
}

// redirect does not use http.Redirect, which would make the target absolute.
func (r *request) redirect(target string) error {
	r.w.Header().Set("Location", "./"+(&url.URL{Path: target, RawQuery: r.URL.RawQuery}).String())
	r.w.WriteHeader(http.StatusMovedPermanently)
	return nil
}

// refusalOf is the one place that turns an error into a status.
func (r *request) refusalOf(err error) (known refusal) {
	switch {
	case errors.As(err, &known):
	case errors.Is(err, store.ErrNotFound):
		errors.As(errNotFound, &known)
	default:
		if r.Context().Err() == nil {
			r.Node.Log.Error("cannot serve a web page", "error", err)
		}
		known = refusal{http.StatusInternalServerError, "The server failed, and its log says why."}
	}
	return known
}

func (r *request) refuse(err error) {
	known := r.refusalOf(err)
	if r.Context().Err() != nil && known.status == http.StatusInternalServerError {
		return
	}
	view := struct {
		loginView
		Text      string
		AsksLogin bool
		Secure    string
	}{loginView{Frame: r.frame(http.StatusText(known.status))}, known.text, known.status == http.StatusUnauthorized, ""}
	if errors.Is(err, errNeedsHTTPS) {
		view.Secure = r.secureAddress()
		if r.isFromLoopback() && r.lastOf("X-Forwarded-Proto") == "" {
			view.Text += " If you did use that address, the owner's proxy has not said so; the proxy must send X-Forwarded-Proto."
		}
	}
	query := r.URL.Query()
	query.Set("login", "")
	view.Action, view.Frame.Visitor.Next = "?"+query.Encode(), ""
	r.w.Header().Set("Content-Type", htmlType)
	r.w.WriteHeader(known.status)
	_ = r.templates.ExecuteTemplate(r.w, "refusal", view) // the client may have gone
}
