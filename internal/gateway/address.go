package gateway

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

// ParseAddress reads an address as people write it, or as a URI.
func (network Network) ParseAddress(text string) (Address, error) {
	bare := strings.TrimPrefix(strings.TrimPrefix(text, network.Scheme), network.AddressPrefix)
	mailbox, host, _ := strings.Cut(bare, "@")
	a := Address{mailbox, strings.ToLower(host)}
	if len(a.Mailbox) > maxMailbox || !network.IsMailbox(a.Mailbox) || !IsHostName(a.Host) {
		return Address{}, fault.Input.Errorf("%.80q is not a %s address such as %ssam@example.org", text, network.Title, network.AddressPrefix)
	}
	return a, nil
}

// Format returns an address as people write it.
func (network Network) Format(a Address) string { return network.AddressPrefix + a.String() }

// Contact returns an address as a URI, for an author's contact.
func (network Network) Contact(a Address) string { return network.Scheme + network.Format(a) }

// FromContact undoes Contact.
func (network Network) FromContact(contact string) (Address, bool) {
	if len(contact) < len(network.Scheme) || !strings.EqualFold(contact[:len(network.Scheme)], network.Scheme) {
		return Address{}, false
	}
	contact, _, _ = strings.Cut(contact[len(network.Scheme):], "?")
	contact, _ = url.PathUnescape(strings.TrimSuffix(contact, "/"))
	a, err := network.ParseAddress(contact)
	return a, err == nil
}

// MailSuffix is added to an address, so that mail programs accept the address and the Internet cannot route it.
func (network Network) MailSuffix() string { return "." + network.Name + ".invalid" }

// ForMail returns an address as mail programs see it.
func (network Network) ForMail(a Address) string {
	local := url.PathEscape(a.Mailbox)
	if strings.Contains(local+".", "..") {
		local = strings.ReplaceAll(local, ".", "%2E")
	}
	return local + "@" + a.Host + network.MailSuffix()
}

// FromMail undoes ForMail.
func (network Network) FromMail(mail string) (Address, bool) {
	end := len(mail) - len(network.MailSuffix())
	if end < 0 || !strings.EqualFold(mail[end:], network.MailSuffix()) {
		return Address{}, false
	}
	return network.FromContact(network.Scheme + mail[:end])
}
