package mailhttps

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"

	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/wire"
)

func (a *Agent) getProfile(r *request) error {
	if r.guest != nil {
		_, text, err := r.guest.readProfile()
		if err != nil {
			return err
		}
		return writeProfile(r, string(text))
	}
	keys, err := a.keysOf(r.mailbox)
	if err != nil {
		return err
	}
	more := []string{"Public-Access: Yes", "Public-Links: No"}
	if mailingList := a.lists.Get(r.mailbox.Mailbox); mailingList != nil {
		more = append(more, "About: "+mailtext.OneLine("The Echomail group "+mailingList.GroupName()+". A letter to this address is published there, for good."))
	}
	return writeProfile(r, keys.ProfileText(r.mailbox.FullName, more...))
}

func writeProfile(r *request, text string) error {
	served := codec.ServedProfile(r.address.Key(), text)
	hold(r.Request, int64(len(served)))
	return writeBody(r.w, "text/plain; charset=utf-8", served)
}

func (a *Agent) getImage(r *request) error {
	if r.guest == nil {
		return errNotFound
	}
	image, err := os.ReadFile(r.guest.file(imageFile))
	if err != nil {
		return err
	}
	hold(r.Request, int64(len(image)))
	return writeBody(r.w, http.DetectContentType(image), image)
}

func (a *Agent) queryLink(r *request) error {
	errPrivate := refusal{http.StatusForbidden, "this address keeps its contacts private"}
	if r.guest == nil {
		return errPrivate
	}
	profile, err := r.guest.profile()
	switch {
	case err != nil:
		return err
	case profile.Refuses("Public-Links"):
		return errPrivate
	case !r.guest.hasLink(r.link()):
		return errNotFound
	}
	return nil
}

func (r *request) isInStream(e codec.Envelope) bool {
	return r.PathValue("stream") == "" || strings.EqualFold(e.Stream(), r.PathValue("stream"))
}

func (a *Agent) listBroadcasts(r *request) error {
	if r.guest != nil {
		return writeLines(r.w, r.shelf.list(func(e codec.Envelope) bool { return !e.IsPrivate() && r.isInStream(e) })...)
	}
	if !r.mailbox.IsList || r.PathValue("stream") != "" {
		return writeLines(r.w)
	}
	posts, err := a.broadcasts[r.mailbox.Mailbox].Posts(r.Context())
	if err != nil {
		return err
	}
	var ids []string
	for _, post := range posts {
		ids = append(ids, post.ids()...)
	}
	hold(r.Request, int64(len(ids))*heldPerListedID)
	return writeLines(r.w, ids...)
}

// linksOf returns the links under which a key may read a message, within the link that a request names, if it does.
func (r *request) linksOf(e codec.Envelope, fingerprint string) []string {
	return slices.DeleteFunc(e.LinksOf(fingerprint), func(link string) bool {
		return r.link() != "" && link != r.link() || r.shelf.isWithdrawn(e, link)
	})
}

// listLetters goes by the caller's key, since a link is no secret.
func (a *Agent) listLetters(r *request) error {
	var ids []string
	_, err := a.authenticate(r, func(fingerprint string) bool {
		ids = r.shelf.list(func(e codec.Envelope) bool { return len(r.linksOf(e, fingerprint)) > 0 && r.isInStream(e) })
		return len(ids) > 0
	})
	if err != nil {
		return err
	}
	return writeLines(r.w, ids...)
}

// getMessage serves an ID at either path to whoever may read it, since clients mix the paths up.
func (a *Agent) getMessage(r *request) error {
	err := r.shelf.with(r.id(), func(e codec.Envelope, payload *io.SectionReader) error {
		if e.IsPrivate() {
			return a.getLetter(r, e, payload)
		}
		return a.writeShelved(r, e, payload)
	})
	if errors.Is(err, fs.ErrNotExist) && r.mailbox.IsList {
		return a.getBroadcast(r)
	}
	return err
}

func (a *Agent) writeShelved(r *request, e codec.Envelope, payload *io.SectionReader) error {
	held := transferMemory
	for _, value := range e {
		held += len(value)
	}
	hold(r.Request, int64(held))
	return a.writeMessage(r, e, payload.Size(), func(w io.Writer) error {
		_, err := io.Copy(w, payload)
		return err
	})
}

func (a *Agent) getLetter(r *request, e codec.Envelope, payload *io.SectionReader) error {
	if r.link() == "" && r.Header.Get("Authorization") == "" {
		return errNotFound
	}
	var links []string
	_, err := a.authenticate(r, func(fingerprint string) bool {
		links = r.linksOf(e, fingerprint)
		return len(links) > 0
	})
	if err != nil || len(links) == 0 {
		return cmp.Or(err, errNotFound)
	}
	r.w.Header().Set("Cache-Control", "no-store")
	if err := a.writeShelved(r, e, payload); err != nil || r.Method == http.MethodHead {
		return err
	}
	if links[0] == codec.Link(r.address.Key(), r.address.Key()) {
		return nil
	}
	if err := r.shelf.markCollected(e.ID(), links[0]); err != nil {
		a.Log.Error("cannot note that a letter was collected", "error", err)
	}
	return nil
}

// machineOf believes only a reverse proxy, and only the address that it added last.
// Behind one, all callers would else share one limit.
func (a *Agent) machineOf(r *request) net.Addr {
	forwarded := strings.Join(r.Header.Values("X-Forwarded-For"), ",")
	last := forwarded[strings.LastIndexByte(forwarded, ',')+1:]
	ip, err := netip.ParseAddr(strings.TrimSpace(last))
	if err != nil || !a.isBehindProxy() {
		return wire.AddressOf(r.RemoteAddr)
	}
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(ip, 0))
}

// maxNotification is several times a sealed address.
const maxNotification = 2 << 10

// takeNotification answers a bogus one as it does any other, which an agent without the reader's key must.
func (a *Agent) takeNotification(r *request) error {
	if err := a.limiter.AdmitMachine(a.machineOf(r)); err != nil {
		return err
	}
	fingerprint, err := a.authenticate(r, func(string) bool { return false })
	if err != nil {
		return err
	}
	sealed, err := r.body(maxNotification)
	switch {
	case err != nil:
		return err
	case r.link() == codec.Link(r.address.Key(), r.address.Key()):
		return refusal{http.StatusForbidden, "an address cannot notify itself"}
	case r.guest != nil:
		return a.notifyGuest(r, fingerprint, string(sealed))
	}
	keys, err := a.keysOf(r.mailbox)
	if err != nil {
		return err
	}
	claimed, _ := keys.Unseal(string(sealed)) // without it there is no address
	author, err := a.parse(string(claimed))
	if err != nil || codec.Link(author.Key(), r.address.Key()) != r.link() {
		a.Log.Info("ignored a notification that names no author under its link", "from", r.RemoteAddr, "to", r.address)
		return nil //nolint:nilerr // see above
	}
	if r.isInward() {
		err = a.contactsOf(r.mailbox).keep(author)
	} else {
		err = a.contactsOf(r.mailbox).notify(author, fingerprint)
	}
	if err != nil {
		return err
	}
	a.poller.wake(task{r.mailbox.Mailbox, author})
	// The notification is kept even then, since some clients send it only once.
	return a.inbox.CheckRoom(r.mailbox)
}
