package mailhttps

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/lazy"
)

const (
	profileFile = "profile"
	imageFile   = "image"

	// maxGuestItems bounds a guest's links, and its unverified notifications.
	maxGuestItems = 1000
)

// guest is someone who keeps their own keys, and uses the agent from a Mail/HTTPS client.
type guest struct {
	shelf
	address naming.Address
}

func guestOf(g *gateway.Gateway, name string) guest {
	return guest{shelf{g.Disk, g.Dir("guests", disk.EscapeName(name))}, naming.Address{Mailbox: name, Host: g.Host()}}
}

func (a *Agent) allGuests() (guests []guest) {
	for _, dir := range namesIn(a.Dir("guests")) {
		if g := guestOf(a.Gateway, dir.Name()); g.exists() {
			guests = append(guests, g)
		}
	}
	return guests
}

func (g guest) file(elements ...string) string {
	return filepath.Join(g.dir, filepath.Join(elements...))
}

func (g guest) exists() bool { return disk.Exists(g.file(profileFile)) }

func (g guest) hasLink(link string) bool { return disk.Exists(g.file("links", link)) }

func (g guest) profile() (*codec.Profile, error) {
	profile, _, err := g.readProfile()
	return profile, err
}

func (g guest) readProfile() (profile *codec.Profile, text []byte, err error) {
	text, err = os.ReadFile(g.file(profileFile))
	if err != nil {
		return nil, nil, err
	}
	profile, err = g.parseProfile(text)
	if err != nil { // not wrapped, since the fault is ours and not the request's
		return nil, nil, fmt.Errorf("%s is damaged: %s", g.file(profileFile), err.Error())
	}
	return profile, text, nil
}

// parseProfile refuses a profile that clients would refuse.
func (g guest) parseProfile(text []byte) (*codec.Profile, error) {
	profile, err := codec.ParseProfile(g.address.Key(), text)
	if err == nil && (profile.Fields["updated"] == "" || !utf8.Valid(text)) {
		return nil, refusal{http.StatusBadRequest, "a profile must be UTF-8, with Signing-Key and Updated"}
	}
	return profile, err
}

// used returns the bytes of the guest's messages, each counted as at least a block of the disk.
func (g guest) used() (size int64) {
	for _, file := range g.files() {
		size += max(file.Size(), 4<<10)
	}
	return size
}

// lines returns the content of some files in one of the guest's directories.
func (g guest) lines(dir string, files []fs.FileInfo) (lines []string) {
	for _, file := range files {
		if line, err := os.ReadFile(g.file(dir, file.Name())); err == nil { // else it was just removed
			lines = append(lines, string(line))
		}
	}
	return lines
}

var base64Text = lazy.Regexp(`^[A-Za-z0-9+/]+={0,2}$`)

// sealedLine returns a line that ends in a client's base64, which must not pass for a further line.
func sealedLine(start, sealed string) ([]byte, error) {
	sealed = strings.Join(strings.Fields(sealed), "") // an encoder may wrap its lines
	if !base64Text().MatchString(sealed) {
		return nil, refusal{http.StatusBadRequest, "the body must be base64"}
	}
	return []byte(start + sealed), nil
}

func (g guest) keepLink(link, sealed string) error {
	line, err := sealedLine(link+",", sealed)
	if err != nil {
		return err
	}
	if !g.hasLink(link) && len(namesIn(g.file("links"))) >= maxGuestItems {
		return refusal{http.StatusTooManyRequests, fmt.Sprintf("the address has reached the limit of %d links", maxGuestItems)}
	}
	return g.disk.WriteFile(g.file("links", link), line, disk.Private)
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
		if _, err := a.Mailboxes.Find(address.Mailbox); !errors.Is(err, mailboxes.ErrNoMailbox) || g.exists() {
			return fault.Input.Errorf("%s is taken by an account, a list or a guest; choose another name", address)
		}
		if err := os.RemoveAll(g.dir); err != nil { // what an interrupted removal left
			return err
		}
		return a.Disk.WriteFile(g.file(profileFile), []byte(keys.ProfileText(cmp.Or(strings.TrimSpace(mailtext.OneLine(fullName)), name))), disk.Private)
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
	for _, mailbox := range a.Mailboxes.All() { // or else each poll would fail
		if err := a.contactsOf(mailbox).forget(g.address); err != nil {
			return err
		}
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
	for _, g := range a.allGuests() {
		name := "(damaged profile)"
		if profile, err := g.profile(); err == nil {
			name = profile.Fields["name"]
		}
		guests = append(guests, Guest{g.address.String(), name, len(g.files()), g.used()})
	}
	return guests
}
