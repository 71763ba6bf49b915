package misfin

import (
	"net/url"
	"regexp"
	"strings"

	"echonntp/internal/sys/fault"
)

const (
	scheme = "misfin://"
	// mailSuffix turns a Misfin address into one that mail programs take and the Internet cannot route.
	mailSuffix = ".misfin.invalid"
	// With these bounds and patterns an address is also a safe file name.
	maxMailbox = 64
	maxHost    = 180
)

var (
	validMailbox = regexp.MustCompile(`^[\pL\pN_][\pL\pN\pM._+~=-]*$`)
	validHost    = regexp.MustCompile(`^[a-z0-9][a-z0-9-]*(\.[a-z0-9-]+)*$`)
)

// address is mailbox@host. The host is in lower case.
type address struct {
	mailbox, host string
}

func parseAddress(text string) (address, error) {
	mailbox, host, _ := strings.Cut(strings.TrimPrefix(text, scheme), "@")
	a := address{mailbox, strings.ToLower(host)}
	if len(a.mailbox) > maxMailbox || len(a.host) > maxHost || !validMailbox.MatchString(a.mailbox) || !validHost.MatchString(a.host) {
		return address{}, fault.Input.Errorf("%.80q is not a Misfin address such as sam@example.org", text)
	}
	return a, nil
}

func (a address) String() string { return a.mailbox + "@" + a.host }

// key is the same for addresses that differ only in case, which people take for one.
func (a address) key() string { return strings.ToLower(a.String()) }

// contactAddress returns the address in an author's contact, if that is a misfin:// URI.
func contactAddress(contact string) (address, bool) {
	if len(contact) < len(scheme) || !strings.EqualFold(contact[:len(scheme)], scheme) {
		return address{}, false
	}
	contact, _, _ = strings.Cut(contact[len(scheme):], "?")
	contact, _ = url.PathUnescape(strings.TrimSuffix(contact, "/"))
	a, err := parseAddress(contact)
	return a, err == nil
}

// forMail returns the address as mail programs see it.
func (a address) forMail() string {
	local := url.PathEscape(a.mailbox)
	if strings.Contains(local+".", "..") {
		local = strings.ReplaceAll(local, ".", "%2E")
	}
	return local + "@" + a.host + mailSuffix
}

// fromMail undoes forMail.
func fromMail(mail string) (address, bool) {
	end := len(mail) - len(mailSuffix)
	if end < 0 || !strings.EqualFold(mail[end:], mailSuffix) {
		return address{}, false
	}
	return contactAddress(scheme + mail[:end])
}

// identity is an address and its blurb.
type identity struct {
	address
	blurb string
}
