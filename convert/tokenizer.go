package convert

import (
	"io"
	"strings"

	"golang.org/x/net/html"
)

const (
	maxAttributes = 200
	htmlSpace     = " \t\n\r\f"
)

// htmlTokenizer is an html.Tokenizer that ignores a tag's attributes past maxAttributes. The library keeps
// over 100 bytes for each attribute, and a huge tag makes every later tag slow too.
type htmlTokenizer struct {
	*html.Tokenizer
	source    string
	offset    int  // of the next token
	inRawText bool // the next token is the text of an element such as a script
}

func newHTMLTokenizer(source string) *htmlTokenizer {
	return &htmlTokenizer{Tokenizer: html.NewTokenizer(strings.NewReader(source)), source: source}
}

// Next scans the next token.
func (t *htmlTokenizer) Next() html.TokenType {
	rest := t.source[t.offset:]
	name := ""
	if !t.inRawText {
		name = startTagName(rest)
	}
	if name != "" {
		if kept, end := measureAttributes(rest, len("<")+len(name)); kept < end {
			t.Tokenizer = html.NewTokenizer(io.MultiReader(strings.NewReader(rest[:kept]), strings.NewReader(rest[end:])))
			t.offset += end - kept
		}
	}
	kind := t.Tokenizer.Next()
	t.offset += len(t.Raw())
	t.inRawText = kind == html.StartTagToken && isOneOf(strings.ToLower(name), "script style title textarea xmp plaintext")
	return kind
}

// startTagName returns the name of the start tag that text begins with, or "".
func startTagName(text string) string {
	if len(text) < 2 || text[0] != '<' || text[1]|0x20 < 'a' || text[1]|0x20 > 'z' {
		return ""
	}
	return text[1 : len(text)-len(skipTo(text, htmlSpace+"/>"))]
}

// measureAttributes returns where a tag's first maxAttributes attributes end, and where all of them end.
func measureAttributes(tag string, from int) (kept, end int) {
	kept, end = from, from
	for count := 1; ; count++ {
		rest := strings.TrimLeft(tag[end:], htmlSpace+"/")
		if rest == "" || rest[0] == '>' {
			return kept, end
		}
		end = len(tag) - len(skipAttribute(rest))
		if count <= maxAttributes {
			kept = end
		}
	}
}

// skipAttribute returns what follows the attribute that text begins with.
func skipAttribute(text string) string {
	afterName := skipTo(text[1:], htmlSpace+"/=>")
	value, hasValue := strings.CutPrefix(strings.TrimLeft(afterName, htmlSpace), "=")
	if !hasValue {
		return afterName
	}
	value = strings.TrimLeft(value, htmlSpace)
	if strings.HasPrefix(value, `"`) || strings.HasPrefix(value, "'") {
		_, rest, _ := strings.Cut(value[1:], value[:1])
		return rest
	}
	return skipTo(value, htmlSpace+">")
}

// skipTo returns text from the first of some characters on, or "" if it has none of them.
func skipTo(text, characters string) string {
	if at := strings.IndexAny(text, characters); at >= 0 {
		return text[at:]
	}
	return ""
}
