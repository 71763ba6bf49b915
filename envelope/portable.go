package envelope

import (
	"bytes"
	"path"
	"regexp"
	"strings"
	"unicode"
)

const maxNameBytes = 255

// reservedStem matches the device and metadata names of DOS and Windows.
var reservedStem = regexp.MustCompile(`(?i)^(con|prn|aux|nul|(com|lpt)[0-9¹²³]|(clock|config|screen|conin|conout|\$idle)\$|` +
	`\$(mft|mftmirr|logfile|volume|attrdef|bitmap|boot|badclus|secure|upcase|extend|quota|objid|reparse)) *(\.|$)`)

// checkPortable refuses what the specification allows but the prototype mailer does not.
func (m *Message) checkPortable() error {
	for line := range m.headerLines() {
		name, value, _ := bytes.Cut(bytes.TrimSpace(line), []byte(":"))
		switch {
		case bytes.Contains(line, []byte(fence)):
			return invalid("the field %.40q contains %s, where other nodes would end the header; remove it", name, fence)
		case len(value) == 0:
			return invalid("the field %.40q is empty, which other nodes refuse; remove the line", name)
		case value[0] != ' ':
			return invalid("the field %.40q has no space after its colon, which other nodes refuse; add one", name)
		}
	}
	if _, ok := m.Date(); !ok && m.Get("Date") != "" {
		return invalid("the Date %.40q is not in the form %q, which other nodes require", m.Get("Date"), DateLayout)
	}
	return nil
}

// PortableName returns name if it is a legal attachment name on every system
// and in every mailer, and otherwise the nearest name that is.
func PortableName(name string) string {
	name = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || strings.ContainsRune(`\/:*?"<>|@!`, r) {
			return '_'
		}
		return r
	}, strings.ToValidUTF8(name, "_"))
	name = trimName(name)
	if len(name) > maxNameBytes {
		name = shortenName(name, maxNameBytes-1)
	}
	// The prototype keeps the message as index.gmi beside its attachments.
	if reservedStem.MatchString(name) || strings.EqualFold(name, "index.gmi") {
		name = shortenName("_"+name, maxNameBytes)
	}
	if name == "" {
		return "file"
	}
	return name
}

func trimName(name string) string {
	return strings.TrimRightFunc(strings.TrimSpace(name), func(r rune) bool { return r == '.' || unicode.IsSpace(r) })
}

func shortenName(name string, limit int) string {
	if len(name) <= limit {
		return name
	}
	extension := path.Ext(name)
	if len(extension) > 16 {
		extension = ""
	}
	return trimName(strings.ToValidUTF8(name[:limit-len(extension)], "") + extension)
}
