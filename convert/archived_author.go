package convert

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/lazy"
)

const (
	// standInDomain ends the addresses that keep archived authors apart, and that reach nobody.
	standInDomain   = "@archive.invalid"
	maxArchivedName = 200
)

var (
	// bracketedAt matches what archivers put for "@" and ".", which would be read as a comment.
	bracketedAt = lazy.Regexp(`(?i)(\S) ?[(\[{](a|at|dot)[)\]}] ?([^\s<(])`)
	// masked matches an address that many authors may share, since a part of it is gone or made up.
	masked = lazy.Regexp(`(?i)\.\.\.|…|\*\*|@xxx+(\.|$)|[@.]hidden$|hidden ?e-?mail|e-?mail ?(protected|removed)|[@.]invalid$`)
	// viaList matches the name that a list gives an author whose address the list replaced, for DMARC.
	viaList = lazy.Regexp(`^(.+?)(?:---)? \(?via ([^()]+)\)?$`)
	// addressInName matches an address within a name, in clear or with "at".
	addressInName = lazy.Regexp(`(?i)([\w.+=-]+)(?:@|＠| at |_at_|-at-)[\w-]+(?:(?:\.| dot )[\w-]+)+`)
	// spelledAddress matches an address with words of any language in the place of "@".
	spelledAddress = lazy.Regexp(`^(\S+) (?:\S+ ){1,2}\S+(?:[.@]| dot )[^\s.]{2,}$`)
)

// mailbox is an author as a field of an archived mail has them.
type mailbox struct {
	name    string
	address string // perhaps hidden by the archiver
}

func readMailbox(value string, decoder *mailtext.Decoder) mailbox {
	value = bracketedAt().ReplaceAllString(mailtext.Truncate(value, 4*maxFieldValue), "$1 $2 $3")
	// HyperKitty encodes a whole field, with the address.
	if !strings.ContainsAny(value, "@<(") && strings.HasSuffix(value, "?=") {
		value = decoder.Field(value)
	}
	author := mailtext.Author(value)
	addresses := mailtext.Addresses(value)
	if author.Host != "" && isReachable(author.Addr()) || len(addresses) == 0 {
		return mailbox{decoder.Field(author.Name), author.Addr()}
	}
	last := addresses[len(addresses)-1]
	// The parser joins the words of an address, so a name that only repeats the address is found without spaces.
	name := decoder.Field(cmp.Or(author.Name, value))
	if match := spelledAddress().FindStringSubmatch(name); match != nil && squeezed(name) == squeezed(last.Addr()) {
		name = match[1]
	}
	return mailbox{name, last.Addr()}
}

func squeezed(text string) string { return strings.ToLower(strings.Join(strings.Fields(text), "")) }

// archivedAuthor returns who wrote an archived mail. The author always has a name, and an address that other authors do not share.
func archivedAuthor(header mailtext.Header, decoder *mailtext.Decoder) Author {
	from := readMailbox(header.Get("From"), decoder)
	isList := mentions(header, from.address, "List-Post", "X-BeenThere", "X-Mailing-List")
	name, hasVia := from.name, false
	if match := viaList().FindStringSubmatch(from.name); match != nil {
		name, hasVia = strings.Trim(match[1], `'" `), true
		isList = isList || !isReachable(from.address) || isNamedAfter(from.address, match[2]) || mentions(header, from.address, "To", "Cc")
	}
	if !isList && !hasVia {
		return from.author()
	}
	if original, found := originalAuthor(header, mailbox{name, from.address}, hasVia && isList, decoder); found {
		return mailbox{cmp.Or(original.name, name), original.address}.author()
	}
	if isList {
		return standIn(name, from.address+" "+name)
	}
	return from.author()
}

// isNamedAfter reports whether an address starts with the same word as a list's name, as garden-users@ and "Garden Mailing List" do.
func isNamedAfter(address, list string) bool {
	firstWord := func(text string) string {
		if end := strings.IndexAny(text, " -_."); end > 0 {
			return text[:end]
		}
		return text
	}
	local, _, _ := strings.Cut(address, "@")
	return squeezed(local) == squeezed(list) || strings.EqualFold(firstWord(local), firstWord(list))
}

// mentions reports whether one of some fields has an address.
func mentions(header mailtext.Header, address string, fields ...string) bool {
	return address != "" && slices.ContainsFunc(fields, func(field string) bool {
		return slices.ContainsFunc(mailtext.Addresses(header.Get(field)), func(a mailtext.Address) bool { return strings.EqualFold(a.Addr(), address) })
	})
}

// originalAuthor finds the author of a mail whose From has a list's address. Reply-To and Cc
// may name other people, so the name must agree. Only a rewritten mail's sole Reply-To needs no name.
func originalAuthor(header mailtext.Header, from mailbox, isRewritten bool, decoder *mailtext.Decoder) (mailbox, bool) {
	isAuthors := func(address string) bool { return address != "" && squeezed(address) != squeezed(from.address) }
	for _, field := range []string{"X-Original-From", "Original-From", "Author", "X-Original-Sender"} {
		if original := readMailbox(header.Get(field), decoder); isAuthors(original.address) {
			return original, true
		}
	}
	var nameless []mailbox
	for _, field := range []string{"Reply-To", "Cc"} {
		for _, address := range mailtext.Addresses(header.Get(field)) {
			named := mailbox{strings.Trim(decoder.Field(address.Name), `'" `), address.Addr()}
			switch {
			case !isAuthors(named.address):
			case strings.EqualFold(cmp.Or(named.name, address.Mailbox), from.name), isTranslatedVia(from.name, named.name):
				return named, true
			case field == "Reply-To" && named.name == "":
				nameless = append(nameless, named)
			}
		}
	}
	if isRewritten && len(nameless) == 1 && !mentions(header, nameless[0].address, "To", "List-Post") {
		return nameless[0], true
	}
	return mailbox{}, false
}

// isTranslatedVia reports whether a name is an author's name, a word such as "über", and a list's name.
func isTranslatedVia(name, author string) bool {
	rest, found := strings.CutPrefix(name, author+" ")
	return found && author != "" && strings.Contains(rest, " ")
}

func (m mailbox) author() Author {
	switch {
	case IsStandIn(m.address) && isReachable(m.address):
	case m.address == "" || masked().MatchString(m.address):
		return standIn(cmp.Or(m.name, m.address), m.address+" "+m.name)
	case !isReachable(m.address):
		return standIn(cmp.Or(m.name, m.address), m.address)
	}
	return MailAuthor(archivedName(cmp.Or(m.name, m.address)), m.address)
}

// standIn returns an author whose address is a digest of what identifies them. The name loses the host of any address in it.
func standIn(name, identity string) Author {
	name = addressInName().ReplaceAllString(name, "$1")
	return MailAuthor(archivedName(name), fmt.Sprintf("%.6x%s", sha256.Sum256([]byte(squeezed(identity))), standInDomain))
}

// archivedName leaves room in a From field for the contact, and has no brackets that could pass for a contact.
func archivedName(name string) string {
	name = strings.NewReplacer("[", "(", "]", ")").Replace(mailtext.Truncate(name, maxArchivedName))
	return cmp.Or(strings.TrimSpace(name), "Unknown")
}

// IsStandIn reports whether an address only stands in for an archived author's address.
func IsStandIn(address string) bool { return strings.HasSuffix(address, standInDomain) }

// AsNamesake returns an archived author under a name and an address that cannot be taken for a member's.
func (a Author) AsNamesake() Author {
	name := addressInName().ReplaceAllString(mailtext.DecodeWords(a.Name), "$1")
	name = strings.NewReplacer("@", " ", "＠", " ", "﹫", " ", "=?", "").Replace(name)
	return standIn(mailtext.Truncate(name, maxArchivedName/2)+" (archive)", a.Address())
}
