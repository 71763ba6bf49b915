package convert

import (
	"io"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/lazy"
)

var (
	hidingStyle = lazy.Regexp(`(?i)(?:^|[;\s])(?:display\s*:\s*none|visibility\s*:\s*hidden)\b`)
	// A newsletter's preview line is often transparent, or clipped to no height.
	transparentStyle = lazy.Regexp(`(?i)(?:^|[;\s])opacity\s*:\s*0\s*(?:[;!]|$)`)
	flatStyle        = lazy.Regexp(`(?i)(?:^|[;\s])max-height\s*:\s*0(?:px)?\s*(?:[;!]|$)`)
	clippingStyle    = lazy.Regexp(`(?i)(?:^|[;\s])overflow\s*:\s*hidden\b`)
	styleSize        = lazy.Regexp(`(?i)(?:^|[;\s])(width|height)\s*:\s*([^;!]+)`)
	dataPicture      = lazy.Regexp(`(?is)^data:([^;,]*)([^,]*),(.*)`)
)

// No real page has more kinds of element, or more sizes in one style.
const (
	maxElementNames = 1000
	maxStyleSizes   = 100
)

// hiddenBlock follows an element that a browser would not show. Its zero value is outside any.
type hiddenBlock struct {
	name string
	open map[string]int // the elements inside it
}

func isHidden(tag html.Token) bool {
	style := attribute(tag, "style")
	switch {
	case isOneOf(tag.Data, "html body"):
		return false
	case isOneOf(tag.Data, "template xml"): // Word keeps its settings in the latter
		return true
	case hidingStyle().MatchString(style), transparentStyle().MatchString(style):
		return true
	case flatStyle().MatchString(style) && clippingStyle().MatchString(style):
		return true
	}
	return slices.ContainsFunc(tag.Attr, func(a html.Attribute) bool { return a.Key == "hidden" })
}

func isOneOf(name, names string) bool { return strings.Contains(" "+names+" ", " "+name+" ") }

func isVoid(name string) bool {
	return isOneOf(name, "area base br col embed hr img input link meta source track wbr")
}

// start takes a start tag, and reports whether it is hidden.
func (h *hiddenBlock) start(tag html.Token) bool {
	name := tag.Data
	if h.name != "" && !h.isEndedBy(name) {
		if _, known := h.open[name]; !isVoid(name) && (known || len(h.open) < maxElementNames) {
			h.open[name]++
		}
		return true
	}
	*h = hiddenBlock{}
	if !isHidden(tag) {
		return false
	}
	if !isVoid(name) && tag.Type == html.StartTagToken {
		*h = hiddenBlock{name, map[string]int{}}
	}
	return true
}

// isEndedBy knows the elements whose end tag may be left out.
func (h *hiddenBlock) isEndedBy(name string) bool {
	switch {
	case h.open["table"]+h.open["ul"]+h.open["ol"]+h.open["dl"] > 0:
		return false
	case h.name == "p":
		return isOneOf(name, "p div table ul ol dl pre blockquote hr h1 h2 h3 h4 h5 h6")
	case isOneOf(h.name, "td th"):
		return isOneOf(name, "td th tr")
	case isOneOf(h.name, "dt dd"):
		return isOneOf(name, "dt dd")
	}
	return name == h.name && isOneOf(name, "li tr")
}

// end takes an end tag, and reports whether it is hidden. That of an element around the block ends the block too.
func (h *hiddenBlock) end(name string) bool {
	if h.name == "" {
		return false
	}
	if h.open[name] > 0 || isVoid(name) {
		h.open[name] = max(h.open[name]-1, 0)
		return true
	}
	// A browser lets no stray end of a span or a font close a block.
	if isOneOf(name, "span font a b i u em strong") && isOneOf(h.name, "div p table tr td th li") {
		return true
	}
	own := name == h.name
	*h = hiddenBlock{}
	return own
}

// isSpeck reports whether a picture is too small to see, as those are that report a mail's opening.
func isSpeck(tag html.Token) bool {
	sizes := map[string]string{"width": attribute(tag, "width"), "height": attribute(tag, "height")}
	for _, match := range styleSize().FindAllStringSubmatch(attribute(tag, "style"), maxStyleSizes) {
		sizes[strings.ToLower(match[1])] = match[2]
	}
	for _, size := range sizes {
		if pixels := strings.TrimSuffix(strings.TrimSpace(size), "px"); pixels == "0" || pixels == "1" {
			return true
		}
	}
	return false
}

// pictureIn returns the file in a data: URI (RFC 2397).
func pictureIn(uri string) (inlineFile, bool) {
	match := dataPicture().FindStringSubmatch(uri)
	if match == nil {
		return inlineFile{}, false
	}
	data, err := url.PathUnescape(match[3])
	if err != nil {
		data = match[3]
	}
	file := inlineFile{name: defaultName(strings.ToLower(match[1])), content: []byte(data)}
	if strings.HasSuffix(strings.ToLower(match[2]), "base64") {
		decoded, _ := mailtext.DecodeTransfer(mailtext.Base64, strings.NewReader(data)) // the name is known
		file.content, _ = io.ReadAll(decoded)                                           // a browser too shows what it can
	}
	return file, true
}
