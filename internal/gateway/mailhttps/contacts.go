package mailhttps

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"echonntp/internal/gateway/mailboxes"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/gateway/peer"
	"echonntp/internal/sys/disk"
)

const (
	// maxUnverified bounds the notifications that wait for one mailbox, and maxContacts those whom it polls.
	maxUnverified = 200
	maxContacts   = 1000
	// timeToVerify is how long a notification keeps its place against newer ones.
	timeToVerify = 5 * time.Minute
	// contactLife is how long someone is polled after the last letter either way.
	contactLife = 90 * 24 * time.Hour
)

// contacts is whom a mailbox fetches letters from. A file in known/ is named by an address. One in
// notified/ is named by a key's fingerprint and a link, and holds the address that they claim.
type contacts struct {
	disk disk.Disk
	dir  string
}

func (a *Agent) contactsOf(mailbox mailboxes.Mailbox) contacts {
	return contacts{a.Disk, a.Mailboxes.Dir(mailbox)}
}

// notify keeps a stranger's notification until it is verified. A contact needs none, so junk cannot shut a contact out.
func (c contacts) notify(author naming.Address, fingerprint string) error {
	if c.isKnown(author) {
		return nil
	}
	dir := filepath.Join(c.dir, "notified")
	path := filepath.Join(dir, fingerprint+"-"+codec.Checksum([]byte(author.Key())))
	if !disk.Exists(path) && !makeRoom(dir, maxUnverified) {
		return fmt.Errorf("too many notifications wait; %w", peer.ErrTooFast)
	}
	return c.disk.WriteFile(path, []byte(author.Key()), disk.Private)
}

// makeRoom drops the oldest notification of a full directory, if it has had its chance.
// Else those that name dead domains would shut out all new correspondents for a week.
func makeRoom(dir string, limit int) bool {
	files := namesIn(dir)
	if len(files) < limit {
		return true
	}
	oldest := oldestOf(files)
	return time.Since(oldest.ModTime()) > timeToVerify && os.Remove(filepath.Join(dir, oldest.Name())) == nil
}

func oldestOf(files []fs.FileInfo) fs.FileInfo {
	return slices.MinFunc(files, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
}

// notification is one that is not verified yet.
type notification struct {
	path, author, fingerprint string
}

func (c contacts) notifications() (waiting []notification) {
	for _, file := range namesIn(filepath.Join(c.dir, "notified")) {
		path := filepath.Join(c.dir, "notified", file.Name())
		fingerprint, _, _ := strings.Cut(file.Name(), "-")
		if time.Since(file.ModTime()) > lifetime {
			_ = os.Remove(path) // or else next time
		} else if author, err := os.ReadFile(path); err == nil {
			waiting = append(waiting, notification{path, string(author), fingerprint})
		}
	}
	return waiting
}

func (c contacts) pathOf(who naming.Address) string { return filepath.Join(c.dir, "known", who.Key()) }

func (c contacts) isKnown(who naming.Address) bool { return disk.Exists(c.pathOf(who)) }

// keep makes someone a contact, or renews that.
func (c contacts) keep(who naming.Address) error {
	if c.isKnown(who) {
		return touch(c.pathOf(who))
	}
	return c.disk.WriteFile(c.pathOf(who), nil, disk.Private)
}

func (c contacts) forget(who naming.Address) error { return os.RemoveAll(c.pathOf(who)) }

// known returns the contacts' addresses, and forgets those of long ago.
func (c contacts) known() (addresses []string) {
	files := namesIn(filepath.Join(c.dir, "known"))
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for i, file := range files {
		if i < maxContacts && time.Since(file.ModTime()) < contactLife {
			addresses = append(addresses, file.Name())
		} else {
			_ = os.Remove(filepath.Join(c.dir, "known", file.Name())) // or else next time
		}
	}
	return addresses
}
