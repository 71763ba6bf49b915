// Package naming says what a network is called, and reads and writes the addresses of its mailboxes.
package naming

import (
	"net/url"
	"regexp"
	"strings"

	"echonntp/internal/sys/fault"
)

// With these bounds and patterns an address is also a safe file name.
const maxMailbox, maxHost = 64, 180

var validHost = regexp.MustCompile(`^[a-z0-9][a-z0-9-]*(\.[a-z0-9-]+)*$`)

// Address is mailbox@host, in a network with mailboxes. The host is in lower case.
type Address struct {
	Mailbox, Host string
}

func (a Address) String() string { return a.Mailbox + "@" + a.Host }

// Key is the same for addresses that differ only in case, since people take them for one address.
func (a Address) Key() string { return strings.ToLower(a.String()) }

// IsHostName reports whether a text is a host name in lower case.
func IsHostName(host string) bool { return len(host) <= maxHost && validHost.MatchString(host) }

// Rules is a network's name, and the form of its addresses.
type Rules struct {
	Name  string // one word, for the table in config.toml, the directory, and the NAME of ".NAME.invalid"
	Title string // as people write it

	// The rest is for a network with mailboxes.

	Scheme        string // starts the URI of an address
	AddressPrefix string // stands before mailbox@host as people write it
	IsMailbox     func(name string) bool
}

// HasMailboxes reports whether the network has addresses of the form mailbox@host.
func (r Rules) HasMailboxes() bool { return r.IsMailbox != nil }

// ParseAddress reads an address as people write it, or as a URI.
func (r Rules) ParseAddress(text string) (Address, error) {
	bare := strings.TrimPrefix(strings.TrimPrefix(text, r.Scheme), r.AddressPrefix)
	mailbox, host, _ := strings.Cut(bare, "@")
	a := Address{mailbox, strings.ToLower(host)}
	if len(a.Mailbox) > maxMailbox || !r.IsMailbox(a.Mailbox) || !IsHostName(a.Host) {
		return Address{}, fault.Input.Errorf("%.80q is not a %s address such as %ssam@example.org", text, r.Title, r.AddressPrefix)
	}
	return a, nil
}

// Format returns an address as people write it.
func (r Rules) Format(a Address) string { return r.AddressPrefix + a.String() }

// Contact returns an address as a URI, for an author's contact.
func (r Rules) Contact(a Address) string { return r.Scheme + r.Format(a) }

// FromContact undoes Contact.
func (r Rules) FromContact(contact string) (Address, bool) {
	if len(contact) < len(r.Scheme) || !strings.EqualFold(contact[:len(r.Scheme)], r.Scheme) {
		return Address{}, false
	}
	contact, _, _ = strings.Cut(contact[len(r.Scheme):], "?")
	contact, _ = url.PathUnescape(strings.TrimSuffix(contact, "/"))
	a, err := r.ParseAddress(contact)
	return a, err == nil
}

// MailSuffix is added to an address, so that mail programs accept the address and the Internet cannot route it.
func (r Rules) MailSuffix() string { return "." + r.Name + ".invalid" }

// ForMail returns an address as mail programs see it.
func (r Rules) ForMail(a Address) string {
	local := url.PathEscape(a.Mailbox)
	if strings.Contains(local+".", "..") {
		local = strings.ReplaceAll(local, ".", "%2E")
	}
	return local + "@" + a.Host + r.MailSuffix()
}

// FromMail undoes ForMail.
func (r Rules) FromMail(mail string) (Address, bool) {
	end := len(mail) - len(r.MailSuffix())
	if end < 0 || !strings.EqualFold(mail[end:], r.MailSuffix()) {
		return Address{}, false
	}
	return r.FromContact(r.Scheme + mail[:end])
}
