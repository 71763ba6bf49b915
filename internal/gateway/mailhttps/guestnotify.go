package mailhttps

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/sys/disk"
)

const (
	notificationsDir = "notifications"
	// notificationLife is twice a letter's, which its author may renew.
	notificationLife = 2 * lifetime
	// verified stands for the fingerprint in the file name of a notification by one of our own addresses.
	verified = "verified"
)

var errContactsOnly error = refusal{http.StatusForbidden, "this address takes notifications from its contacts only"}

// notify keeps one notification for each link and key, so that a stranger's cannot replace the author's.
// A repeat gets a new ID, since GTK reports each only once. A verified notification is never pushed out.
func (g guest) notify(link, fingerprint, sealed string, isVerified bool) error {
	profile, err := g.profile()
	if err != nil {
		return err
	}
	if profile.Refuses("Public-Access") && !g.hasLink(link) {
		return errContactsOnly
	}
	line, err := sealedLine(rand.Text()+","+link+","+fingerprint+",", sealed)
	if err != nil {
		return err
	}
	path := g.file(notificationsDir, link+"-"+fingerprint)
	switch {
	case isVerified:
		err = os.RemoveAll(path)
		path = g.file(notificationsDir, link+"-"+verified)
	case !disk.Exists(path):
		err = g.makeRoomToNotify()
	}
	if err != nil {
		return err
	}
	return g.disk.WriteFile(path, line, disk.Private)
}

// makeRoomToNotify keeps the unverified notifications within their limit, by dropping the oldest of the largest group.
// Each contact's link is a group, and all other links are one more. So junk pushes out only junk, or what it poses as.
func (g guest) makeRoomToNotify() error {
	files := slices.DeleteFunc(g.notifications(), func(file fs.FileInfo) bool { return strings.HasSuffix(file.Name(), verified) })
	if len(files) < maxGuestItems {
		return nil
	}
	isContact := map[string]bool{}
	for _, file := range namesIn(g.file("links")) {
		isContact[file.Name()] = true
	}
	groups, largest := map[string][]fs.FileInfo{}, ""
	for _, file := range files {
		link, _, _ := strings.Cut(file.Name(), "-")
		if !isContact[link] {
			link = ""
		}
		groups[link] = append(groups[link], file)
		if len(groups[link]) > len(groups[largest]) {
			largest = link
		}
	}
	return os.RemoveAll(g.file(notificationsDir, oldestOf(groups[largest]).Name()))
}

// notifications returns the files of the guest's notifications, and drops those that are too old.
func (g guest) notifications() []fs.FileInfo {
	return slices.DeleteFunc(namesIn(g.file(notificationsDir)), func(file fs.FileInfo) bool {
		return time.Since(file.ModTime()) > notificationLife && os.Remove(g.file(notificationsDir, file.Name())) == nil
	})
}

// notifyGuest takes a notification for a guest. Only the guest can open it, but the agent knows the keys of its own addresses.
func (a *Agent) notifyGuest(r *request, fingerprint, sealed string) error {
	isVerified := r.isInward() || slices.ContainsFunc(a.allGuests(), func(author guest) bool {
		if codec.Link(author.address.Key(), r.address.Key()) != r.link() {
			return false
		}
		profile, err := author.profile()
		return err == nil && profile.HasKey(fingerprint)
	})
	a.notifying.Lock()
	defer a.notifying.Unlock()
	return r.guest.notify(r.link(), fingerprint, sealed, isVerified)
}

// announce tells our own addresses of a guest's letter to them, since GTK notifies only a letter's first reader.
// It returns the fetches to start once the letter is on the shelf.
func (a *Agent) announce(author guest, authorKey string, e codec.Envelope) ([]task, error) {
	links := e.Links()
	for _, reader := range a.allGuests() {
		link := codec.Link(author.address.Key(), reader.address.Key())
		if !links[link] || reader.address == author.address {
			continue
		}
		profile, err := reader.profile()
		if err != nil || !profile.TakesLetters() { // the fault is not the author's
			continue
		}
		err = reader.notify(link, authorKey, profile.Seal([]byte(author.address.Key())), true)
		if err != nil && !errors.Is(err, errContactsOnly) {
			return nil, err
		}
	}
	return a.introduce(author, links)
}

// introduce makes a guest a contact of the accounts and lists at some links.
func (a *Agent) introduce(author guest, links map[string]bool) (fetches []task, failure error) {
	for _, mailbox := range a.Mailboxes.All() {
		if links[codec.Link(author.address.Key(), mailbox.Key())] {
			failure = cmp.Or(failure, a.contactsOf(mailbox).keep(author.address))
			fetches = append(fetches, task{mailbox.Mailbox, author.address})
		}
	}
	return fetches, failure
}

// introduceGuests finds the guests' letters that no upload announced, such as those that an earlier version stored.
func (a *Agent) introduceGuests() {
	for _, author := range a.allGuests() {
		waiting := map[string]bool{}
		author.list(func(e codec.Envelope) bool {
			for link := range e.Links() {
				waiting[link] = waiting[link] || !author.isCollected(e.ID(), link)
			}
			return false
		})
		if _, err := a.introduce(author, waiting); err != nil {
			a.Log.Error("cannot tell the readers of a guest's letters", "guest", author.address, "error", err)
		}
	}
}
