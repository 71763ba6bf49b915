package convert

import (
	"net/url"
	"strings"

	"echonntp/internal/sys/lazy"
)

const maxAddress = 254

var (
	withContact  = lazy.Regexp(`^(.*?)\s*\[([A-Za-z][A-Za-z0-9+.-]*:.*)\]$`)
	plainAddress = lazy.Regexp("^[\\w!#$%&'*+/=?^`{|}~-]+(\\.[\\w!#$%&'*+/=?^`{|}~-]+)*@[A-Za-z0-9-]+(\\.[A-Za-z0-9-]+)*$")
)

// Author is the value of a From or To field: "Name [contact]".
type Author struct {
	Name    string
	Contact string // a URI, or ""
}

// ParseAuthor splits the value of a From or To field.
func ParseAuthor(value string) Author {
	if match := withContact().FindStringSubmatch(value); match != nil {
		return Author{Name: match[1], Contact: match[2]}
	}
	return Author{Name: value}
}

// MailAuthor returns the author with a mail address. An address that can reach
// nobody is left out.
func MailAuthor(name, address string) Author {
	if !isReachable(address) {
		return Author{Name: name}
	}
	local, host, _ := strings.Cut(address, "@")
	return Author{Name: name, Contact: "mailto:" + url.PathEscape(local) + "@" + host}
}

func (a Author) String() string {
	if a.Contact == "" {
		return a.Name
	}
	return strings.TrimSpace(a.Name + " [" + a.Contact + "]")
}

// Field returns the value that Compose writes for the author. ParseAuthor may split that value differently.
func (a Author) Field() string { return fieldValue(a.String()) }

// Address returns the author's mail address, or "".
func (a Author) Address() string {
	scheme, rest, _ := strings.Cut(a.Contact, ":")
	rest, _, _ = strings.Cut(rest, "?")
	address, err := url.PathUnescape(rest)
	if err != nil || !strings.EqualFold(scheme, "mailto") || !isReachable(address) {
		return ""
	}
	return address
}

// isReachable excludes our own domain: with a posting address as its author, a
// message would turn private answers into posts.
func isReachable(address string) bool {
	return len(address) <= maxAddress && plainAddress().MatchString(address) &&
		!strings.Contains(address, "=?") && !strings.HasSuffix(strings.ToLower(address), Domain)
}
