package mailhttps

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/sys/disk"
)

const (
	maxImage = 640 << 10
	maxLink  = 4 << 10
)

// homeRoutes is the private API, which only guests have.
func (a *Agent) homeRoutes() map[string]func(*request) error {
	const home = " /home/{domain}/{name}"
	return map[string]func(*request) error{
		"GET" + home:                                func(*request) error { return nil },
		"DELETE /account/{domain}/{name}":           a.deleteAccount,
		"GET" + home + "/notifications":             listNotifications,
		"GET" + home + "/messages":                  listOwn,
		"POST" + home + "/messages":                 a.upload,
		"GET" + home + "/messages/{id}":             a.getOwn,
		"GET" + home + "/link/{link}/messages/{id}": a.getOwn,
		"DELETE" + home + "/messages/{id}":          deleteOwn,
		"GET" + home + "/messages/{id}/deliveries":  listDeliveries,
		"PUT" + home + "/profile":                   putProfile,
		"PUT" + home + "/image":                     putImage,
		"DELETE" + home + "/image":                  func(r *request) error { return os.RemoveAll(r.guest.file(imageFile)) },
		"GET" + home + "/links":                     listLinks,
		"PUT" + home + "/links/{link}":              putLink,
		"DELETE" + home + "/links/{link}":           func(r *request) error { return os.Remove(r.guest.file("links", r.link())) },
	}
}

// asGuest lets a request through if it is signed by the guest that it is about.
func (a *Agent) asGuest(handle func(*request) error) func(*request) error {
	return func(r *request) error {
		errNotOwner := refusal{http.StatusUnauthorized, "that is not the key of a guest with this address"}
		if r.guest == nil {
			return errNotOwner
		}
		profile, err := r.guest.profile()
		if err != nil {
			return err
		}
		fingerprint, err := a.authenticate(r, profile.HasKey)
		if err != nil || !profile.HasKey(fingerprint) {
			return cmp.Or[error](err, errNotOwner)
		}
		r.fingerprint = fingerprint
		r.w.Header().Set("Cache-Control", "no-store")
		return handle(r)
	}
}

// deleteAccount does what "guest remove" does, at the guest's own wish.
func (a *Agent) deleteAccount(r *request) error {
	if err := a.RemoveGuest(r.address.Mailbox); err != nil {
		return err
	}
	a.Log.Info("a guest deleted their account", "guest", r.address)
	return writeLines(r.w, "Your account and your messages are deleted.")
}

func listNotifications(r *request) error {
	return writeLines(r.w, r.guest.lines(notificationsDir, r.guest.notifications())...)
}

func listLinks(r *request) error {
	return writeLines(r.w, r.guest.lines("links", namesIn(r.guest.file("links")))...)
}

func listOwn(r *request) error {
	return writeLines(r.w, r.shelf.list(func(codec.Envelope) bool { return true })...)
}

func (a *Agent) getOwn(r *request) error {
	return r.shelf.with(r.id(), func(e codec.Envelope, payload *io.SectionReader) error { return a.writeShelved(r, e, payload) })
}

func (r *request) hasMessage() bool { return codec.IsID(r.id()) && disk.Exists(r.shelf.path(r.id())) }

func deleteOwn(r *request) error {
	if !r.hasMessage() {
		return errNotFound
	}
	return r.shelf.remove(r.id())
}

func listDeliveries(r *request) error {
	if !r.hasMessage() {
		return errNotFound
	}
	var lines []string
	for _, file := range namesIn(r.shelf.deliveriesDir(r.id())) {
		lines = append(lines, fmt.Sprintf("%s,%d", file.Name(), file.ModTime().Unix())) // as Apple's client reads it
	}
	return writeBody(r.w, "text/plain; charset=utf-8", []byte(strings.Join(lines, "\n"))) // the Windows client fails on a last line end
}

func (a *Agent) upload(r *request) error {
	e := codec.EnvelopeOf(r.Header)
	profile, err := r.guest.profile()
	if err != nil {
		return err
	}
	if err := e.Verify(profile); err != nil {
		return err
	}
	if err := a.checkRoom(r, e); err != nil {
		return err
	}
	if !a.countArriving(r, r.ContentLength) {
		return refusal{http.StatusTooManyRequests, "your uploads under way are past your quota; wait for them to end"}
	}
	defer a.countArriving(r, -r.ContentLength)
	file, err := r.shelf.write(e, r.Body)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return refusal{http.StatusBadRequest, "the body broke off"}
	}
	if err != nil {
		return err
	}
	defer file.Discard()
	a.shelving.Lock()
	defer a.shelving.Unlock()
	if err := a.checkRoom(r, e); err != nil { // another upload may have come between
		return err
	}
	fetches, err := a.announce(*r.guest, r.fingerprint, e) // first, so that no stored letter lacks it
	if err != nil {
		return err
	}
	if err := a.Disk.Install(file, r.shelf.path(e.ID())); err != nil {
		return err
	}
	for _, t := range fetches {
		a.poller.wake(t)
	}
	return nil
}

// countArriving bounds the disk that unfinished uploads take. They count apart from
// the shelf, so that one whose connection died does not stand in the way of its repeat.
func (a *Agent) countArriving(r *request, size int64) (fits bool) {
	a.shelving.Lock()
	defer a.shelving.Unlock()
	if size > 0 && a.arriving[r.address]+size > int64(a.Config().MailHTTPS.GuestQuota) {
		return false
	}
	a.arriving[r.address] += size
	return true
}

func (a *Agent) checkRoom(r *request, e codec.Envelope) error {
	quota, size := int64(a.Config().MailHTTPS.GuestQuota), r.ContentLength
	for name, value := range e {
		if !utf8.ValidString(value) {
			return refusal{http.StatusBadRequest, name + " is not UTF-8"}
		}
		size += int64(len(value))
	}
	switch {
	case r.ContentLength < 0:
		return refusal{http.StatusLengthRequired, "the request needs a Content-Length"}
	case disk.Exists(r.shelf.path(e.ID())):
		return refusal{http.StatusConflict, "there is a message with that ID already"}
	case r.ContentLength > codec.MaxPart+codec.Overhead:
		return refusal{http.StatusRequestEntityTooLarge, "a message can have 64 MiB; send the file in parts"}
	case r.guest.used()+size > quota:
		return refusal{http.StatusRequestEntityTooLarge, fmt.Sprintf("that is past your quota of %d bytes; delete some of your messages", quota)}
	}
	return nil
}

func putProfile(r *request) error {
	text, err := r.body(codec.MaxProfile)
	if err != nil {
		return err
	}
	profile, err := r.guest.parseProfile(text)
	switch {
	case err != nil:
		return err
	case profile.Fields["name"] == "":
		return refusal{http.StatusBadRequest, "a profile must have a Name"}
	case len(codec.ServedProfile(r.address.Key(), string(text))) > codec.MaxProfile:
		return refusal{http.StatusRequestEntityTooLarge, "with a first line for its address, the profile is larger than 64 KiB"}
	}
	return r.guest.disk.WriteFile(r.guest.file(profileFile), text, disk.Private)
}

func putImage(r *request) error {
	image, err := r.body(maxImage)
	if err != nil {
		return err
	}
	if !slices.Contains([]string{"image/jpeg", "image/gif", "image/png", "image/webp"}, http.DetectContentType(image)) {
		return refusal{http.StatusBadRequest, "the image must be JPEG, GIF, PNG or WebP"}
	}
	return r.guest.disk.WriteFile(r.guest.file(imageFile), image, disk.Private)
}

func putLink(r *request) error {
	sealed, err := r.body(maxLink)
	if err != nil {
		return err
	}
	return r.guest.keepLink(r.link(), string(sealed))
}
