package imapd

import (
	"strings"

	"github.com/emersion/go-imap/v2"
)

// addressParser splits an address list for ENVELOPE. Unlike net/mail it keeps
// groups and encoded words, and never fails.
type addressParser struct {
	list            []imap.Address
	phrase          []string // the words outside angle brackets
	word            strings.Builder
	spec, comment   string
	hasSpec, inside bool // had angle brackets; within a group
}

func parseAddresses(value string) []imap.Address {
	var p addressParser
	for value != "" {
		c := value[0]
		switch value = value[1:]; c {
		case '"':
			var quoted string
			quoted, value = readUntil(value, '"')
			p.word.WriteString(quoted)
		case '(':
			p.comment, value = readUntil(value, ')')
		case '<':
			p.spec, value, _ = strings.Cut(value, ">")
			p.hasSpec = true
		case ':':
			if name := p.takePhrase(" "); !p.inside && name != "" {
				p.list, p.inside = append(p.list, imap.Address{Mailbox: name}), true
			}
		case ',':
			p.endAddress()
		case ';':
			p.endGroup()
		case ' ', '\t':
			p.endWord()
		default:
			p.word.WriteByte(c)
		}
	}
	p.endGroup()
	return p.list
}

func readUntil(text string, closer byte) (inside, rest string) {
	var out strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] == closer {
			return out.String(), text[i+1:]
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		out.WriteByte(text[i])
	}
	return out.String(), ""
}

func (p *addressParser) endWord() {
	if p.word.Len() > 0 {
		p.phrase = append(p.phrase, p.word.String())
		p.word.Reset()
	}
}

func (p *addressParser) takePhrase(separator string) string {
	p.endWord()
	phrase := strings.Join(p.phrase, separator)
	p.phrase = nil
	return phrase
}

func (p *addressParser) endAddress() {
	name, spec := p.comment, strings.TrimSpace(p.spec)
	if p.hasSpec {
		name = p.takePhrase(" ")
	} else {
		spec = p.takePhrase("")
	}
	if strings.HasPrefix(spec, "@") { // an obsolete source route
		_, spec, _ = strings.Cut(spec, ":")
	}
	if spec != "" || p.hasSpec {
		// An empty host would mark a group, and an empty mailbox its end.
		address := imap.Address{Name: name, Mailbox: spec, Host: "invalid"}
		if at := strings.LastIndexByte(spec, '@'); at >= 0 && at < len(spec)-1 {
			address.Mailbox, address.Host = spec[:at], spec[at+1:]
		}
		if address.Mailbox = strings.Trim(address.Mailbox, `"`); address.Mailbox == "" {
			address.Mailbox = "unknown"
		}
		p.list = append(p.list, address)
	}
	p.spec, p.comment, p.hasSpec = "", "", false
}

func (p *addressParser) endGroup() {
	if p.endAddress(); p.inside {
		p.list, p.inside = append(p.list, imap.Address{}), false
	}
}
