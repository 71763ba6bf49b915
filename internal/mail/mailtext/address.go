package mailtext

import (
	"cmp"
	"slices"
	"strings"
)

// Address is an entry of an address list (RFC 5322 section 3.4).
type Address struct {
	Name    string // as written, with any encoded words
	Mailbox string // without quotes
	Host    string // "" if there is none
	// GroupMark makes the entry the start of the group named Mailbox, or without one its end.
	GroupMark bool
}

// Addr returns mailbox@host, or the mailbox alone if there is no host.
func (a Address) Addr() string {
	if a.Host == "" {
		return a.Mailbox
	}
	return a.Mailbox + "@" + a.Host
}

// Addresses returns the mailboxes of an address list, without the marks of groups.
func Addresses(value string) []Address {
	return slices.DeleteFunc(AddressesWithGroups(value), func(a Address) bool { return a.GroupMark })
}

// Author returns the first address of a From field. Its name takes in
// the words before a comma that should have been quoted, as in: Example, Sam <sam@example.org>
func Author(value string) Address {
	var names []string
	for _, address := range Addresses(value) {
		if address.Host != "" {
			address.Name = strings.TrimSuffix(strings.Join(append(names, address.Name), ", "), ", ")
			return address
		}
		names = append(names, cmp.Or(address.Name, address.Mailbox))
	}
	return Address{Name: strings.Join(names, ", ")}
}

// AddressesWithGroups parses an address list. It makes the best of a malformed one, and never fails.
func AddressesWithGroups(value string) []Address {
	var p addressParser
	for value != "" {
		value = p.step(value)
	}
	p.endGroup()
	return p.list
}

type addressParser struct {
	list              []Address
	words             []string // since the last delimiter
	word              strings.Builder
	name, comment     string
	angled            string // what stood in angle brackets
	angledHasHost     bool
	inAngle, hadAngle bool
	inGroup           bool
}

// step takes the next token, and returns the rest.
func (p *addressParser) step(value string) string {
	if _, length := parseWord(value); length > 0 && !p.inAngle { // which may hold a comma or a bracket
		p.word.WriteString(value[:length])
		return value[length:]
	}
	c, rest := value[0], value[1:]
	switch c {
	case '"':
		if !strings.Contains(rest, `"`) && strings.Contains(rest, "<") { // left open, it would swallow the address
			p.word.WriteByte(c)
			break
		}
		var quoted string
		quoted, rest = readQuoted(rest)
		p.word.WriteString(quoted)
	case '(':
		p.endWord()
		p.comment, rest = readComment(rest)
	case '[':
		end := 0
		if strings.HasSuffix(p.word.String(), "@") { // a domain literal, which may hold colons
			const maxLiteral = 255 // RFC 5321 section 4.5.3.1.2
			end = strings.IndexByte(rest[:min(len(rest), maxLiteral)], ']') + 1
		}
		p.word.WriteString(value[:1+end])
		rest = rest[end:]
	case '<':
		if p.angledHasHost { // the comma is missing
			words := p.takeWords()
			p.endAddress()
			p.words = words
		}
		p.name = cmp.Or(strings.Join(p.takeWords(), " "), p.name)
		p.inAngle, p.hadAngle = true, true
	case '>':
		p.endAngle()
	case ':':
		p.startGroup()
	case ',':
		if !p.inAngle {
			p.endAddress()
		}
	case ';':
		p.endGroup()
	case ' ', '\t':
		p.endWord()
	default:
		p.word.WriteByte(c)
	}
	return rest
}

// readQuoted reads up to the closing quote (RFC 5322 section 3.2.4).
func readQuoted(text string) (inside, rest string) {
	var out strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] == '"' {
			return out.String(), text[i+1:]
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		out.WriteByte(text[i])
	}
	return out.String(), ""
}

// readComment reads up to the closing parenthesis. Comments nest (RFC 5322 section 3.2.2).
func readComment(text string) (inside, rest string) {
	var out strings.Builder
	for i, depth := 0, 1; i < len(text); i++ {
		switch {
		case text[i] == '\\' && i+1 < len(text):
			i++
		case text[i] == '(':
			depth++
		case text[i] == ')' && depth == 1:
			return out.String(), text[i+1:]
		case text[i] == ')':
			depth--
		}
		out.WriteByte(text[i])
	}
	return out.String(), ""
}

// withoutComments puts a space for each comment outside quotes.
func withoutComments(value string) string {
	if !strings.Contains(value, "(") {
		return value
	}
	var out strings.Builder
	for value != "" {
		rest := value[1:]
		switch value[0] {
		case '(':
			_, rest = readComment(rest)
			out.WriteByte(' ')
		case '"':
			_, rest = readQuoted(rest)
			fallthrough
		default:
			out.WriteString(value[:len(value)-len(rest)])
		}
		value = rest
	}
	return out.String()
}

func (p *addressParser) endWord() {
	if p.word.Len() > 0 {
		p.words = append(p.words, p.word.String())
		p.word.Reset()
	}
}

func (p *addressParser) takeWords() []string {
	p.endWord()
	words := p.words
	p.words = nil
	return words
}

func (p *addressParser) endAngle() {
	if p.inAngle {
		p.angled = strings.Join(p.takeWords(), "")
		p.inAngle, p.angledHasHost = false, strings.Contains(p.angled, "@")
	}
}

func (p *addressParser) startGroup() {
	// Within angle brackets this drops an obsolete source route (RFC 5322 section 4.4).
	name := strings.Join(p.takeWords(), " ")
	if !p.inAngle && !p.inGroup && name != "" {
		p.list = append(p.list, Address{Mailbox: name, GroupMark: true})
		p.inGroup = true
	}
}

func (p *addressParser) endAddress() {
	p.endAngle()
	spec, words := p.angled, p.takeWords()
	if !p.hadAngle {
		for len(words) > 1 && isWholeAddress(words[0]) && isWholeAddress(words[1]) { // the comma is missing
			p.add("", words[0])
			words = words[1:]
		}
		p.name, spec = splitBare(words)
	}
	if spec != "" || p.hadAngle {
		p.add(cmp.Or(p.name, p.comment), spec)
	}
	p.name, p.comment, p.angled = "", "", ""
	p.hadAngle, p.angledHasHost = false, false
}

func (p *addressParser) add(name, spec string) {
	address := Address{Name: name, Mailbox: spec}
	at := strings.LastIndexByte(spec, '@')
	if at >= 0 && at < len(spec)-1 {
		address.Mailbox, address.Host = spec[:at], spec[at+1:]
	}
	p.list = append(p.list, address)
}

func isWholeAddress(word string) bool { return strings.Contains(strings.Trim(word, "@"), "@") }

// splitBare finds the address among words without angle brackets. Spaces may stand around its "@" and dots.
func splitBare(words []string) (name, spec string) {
	at := slices.IndexFunc(words, func(word string) bool { return strings.Contains(word, "@") })
	if at < 0 {
		return "", strings.Join(words, " ")
	}
	for at > 0 && (strings.HasPrefix(words[at], "@") || strings.HasPrefix(words[at], ".") || words[at-1] == ".") {
		at--
	}
	return strings.Join(words[:at], " "), strings.Join(words[at:], "")
}

func (p *addressParser) endGroup() {
	p.endAddress()
	if p.inGroup {
		p.list = append(p.list, Address{GroupMark: true})
		p.inGroup = false
	}
}
