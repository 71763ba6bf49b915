package imapd

import (
	"cmp"
	"strings"

	"github.com/emersion/go-imap/v2"
)

// addressParser splits an address list for ENVELOPE. Unlike net/mail it keeps
// groups and encoded words, and never fails.
type addressParser struct {
	list              []imap.Address
	phrase            []string // the words since the last delimiter
	word              strings.Builder
	name, comment     string
	inAngle, hadAngle bool
	inside            bool // a group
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
			p.name, p.inAngle, p.hadAngle = p.takePhrase(" "), true, true
		case '>':
			p.inAngle = false
		case ':':
			// Within angle brackets this drops an obsolete source route.
			if name := p.takePhrase(" "); !p.inAngle && !p.inside && name != "" {
				p.list, p.inside = append(p.list, imap.Address{Mailbox: name}), true
			}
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
	if spec := p.takePhrase(""); spec != "" || p.hadAngle {
		// An empty host would mark a group, and an empty mailbox its end.
		address := imap.Address{Name: cmp.Or(p.name, p.comment), Mailbox: spec, Host: "invalid"}
		if at := strings.LastIndexByte(spec, '@'); at >= 0 && at < len(spec)-1 {
			address.Mailbox, address.Host = spec[:at], spec[at+1:]
		}
		address.Mailbox = cmp.Or(address.Mailbox, "unknown")
		p.list = append(p.list, address)
	}
	p.name, p.comment, p.inAngle, p.hadAngle = "", "", false, false
}

func (p *addressParser) endGroup() {
	if p.endAddress(); p.inside {
		p.list, p.inside = append(p.list, imap.Address{}), false
	}
}
