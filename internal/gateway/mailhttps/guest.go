package mailhttps

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/lazy"
)

const (
	profileFile = "profile"
	imageFile   = "image"

	// maxGuestItems bounds a guest's links, and its notifications.
	maxGuestItems = 1000
	// notificationLife is twice a letter's, which its author may renew.
	notificationLife = 2 * lifetime
)

// guest is someone who keeps their own keys, and uses the agent from a Mail/HTTPS client.
type guest struct {
	shelf
	address gateway.Address
}

func guestOf(g *gateway.Gateway, name string) guest {
	return guest{shelf{g.Disk, g.Dir("guests", disk.EscapeName(name))}, gateway.Address{Mailbox: name, Host: g.Host()}}
}

func (g guest) file(elements ...string) string {
	return filepath.Join(g.dir, filepath.Join(elements...))
}

func (g guest) exists() bool { return disk.Exists(g.file(profileFile)) }

func (g guest) hasLink(link string) bool { return disk.Exists(g.file("links", link)) }

func (g guest) profile() (*codec.Profile, error) {
	text, err := os.ReadFile(g.file(profileFile))
	if err != nil {
		return nil, err
	}
	return codec.ParseProfile(g.address.Key(), text)
}

func (g guest) serveFile(r *request, name string) error {
	content, err := os.ReadFile(g.file(name))
	if err != nil {
		return err
	}
	hold(r.Request, int64(len(content)))
	if name == imageFile {
		return writeBody(r.w, http.DetectContentType(content), content)
	}
	return writeBody(r.w, "text/plain; charset=utf-8", content)
}

// used returns the bytes of the guest's messages, each counted as at least a block of the disk.
func (g guest) used() (size int64) {
	for _, file := range g.files() {
		size += max(file.Size(), 4<<10)
	}
	return size
}

// lines returns the content of the files in one of the guest's directories.
func (g guest) lines(dir string) (lines []string) {
	for _, file := range namesIn(g.file(dir)) {
		if line, err := os.ReadFile(g.file(dir, file.Name())); err == nil { // else it was just removed
			lines = append(lines, string(line))
		}
	}
	return lines
}

var base64Text = lazy.Regexp(`^[A-Za-z0-9+/]+={0,2}$`)

// keepLine keeps a line that ends in a client's base64, which must not pass for a further line.
func (g guest) keepLine(dir, name, start, sealed string) error {
	sealed = strings.TrimSpace(sealed)
	if !base64Text().MatchString(sealed) {
		return refusal{http.StatusBadRequest, "the body must be base64"}
	}
	if !disk.Exists(g.file(dir, name)) && len(namesIn(g.file(dir))) >= maxGuestItems {
		return refusal{http.StatusTooManyRequests, fmt.Sprintf("the address has reached the limit of %d %s", maxGuestItems, dir)}
	}
	return g.disk.WriteFile(g.file(dir, name), []byte(start+sealed), disk.Private)
}

// notify keeps one notification for each link and key, so that a stranger's cannot replace the author's.
// A repeat gets a new ID, since GTK reports each only once.
func (g guest) notify(link, fingerprint, sealed string) error {
	profile, err := g.profile()
	if err != nil {
		return err
	}
	if profile.Refuses("Public-Access") && !g.hasLink(link) {
		return refusal{http.StatusForbidden, "this address takes notifications from its contacts only"}
	}
	g.dropOldNotifications()
	return g.keepLine("notifications", link+"-"+fingerprint, rand.Text()+","+link+","+fingerprint+",", sealed)
}

func (g guest) dropOldNotifications() {
	for _, file := range namesIn(g.file("notifications")) {
		if time.Since(file.ModTime()) > notificationLife {
			_ = os.Remove(g.file("notifications", file.Name())) // or else next time
		}
	}
}

// Login is what a client asks for. The node keeps only the public halves of the keys.
type Login struct {
	Address       string `json:"address"`
	EncryptionKey string `json:"encryption_key"`
	SigningKey    string `json:"signing_key"`
}

// AddGuest makes a guest.
func (a *Agent) AddGuest(name, fullName string) (Login, error) {
	const shortestName = 3 // that GTK and Android take
	address, err := a.parse(name + "@" + a.Host())
	if err != nil || len(name) < shortestName {
		return Login{}, fault.Input.Errorf("%.80q cannot be a guest's name; use 3 to 64 letters and digits, with single dots or dashes between them", name)
	}
	keys, g := codec.NewKeys(), guestOf(a.Gateway, address.Mailbox)
	err = a.Exclusively(func() error {
		if _, err := a.Mailboxes.Find(address.Mailbox); !errors.Is(err, gateway.ErrNoMailbox) || g.exists() {
			return fault.Input.Errorf("%s is taken by an account, a list or a guest; choose another name", address)
		}
		if err := os.RemoveAll(g.dir); err != nil { // what an interrupted removal left
			return err
		}
		return a.Disk.WriteFile(g.file(profileFile), []byte(keys.ProfileText(cmp.Or(fullName, name))), disk.Private)
	})
	return Login{address.String(), codec.Base64(keys.Encryption), codec.Base64(keys.Signing)}, err
}

// RemoveGuest deletes a guest with its messages, and takes it off the lists.
func (a *Agent) RemoveGuest(name string) error {
	g := guestOf(a.Gateway, strings.TrimSuffix(strings.ToLower(name), "@"+a.Host()))
	if name == "" || !g.exists() {
		return fault.Input.Errorf(`there is no guest %.80q; "echonntp mailhttps guest list" shows them`, name)
	}
	if err := a.lists.Leave(g.address); err != nil {
		return err
	}
	if err := a.Disk.Remove(g.file(profileFile)); err != nil {
		return err
	}
	return cmp.Or(a.Disk.Sync(g.dir), os.RemoveAll(g.dir))
}

// Guest describes one.
type Guest struct {
	Address  string `json:"address"`
	Name     string `json:"name"`
	Messages int    `json:"messages"`
	Bytes    int64  `json:"bytes"`
}

// Guests describes them all.
func (a *Agent) Guests() (guests []Guest) {
	for _, dir := range namesIn(a.Dir("guests")) {
		g := guestOf(a.Gateway, dir.Name())
		if profile, err := g.profile(); err == nil {
			guests = append(guests, Guest{g.address.String(), profile.Fields["name"], len(g.files()), g.used()})
		}
	}
	return guests
}
