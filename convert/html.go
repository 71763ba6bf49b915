package convert

import (
	"bytes"
	"cmp"
	"strconv"
	"strings"

	"golang.org/x/net/html"

	"echonntp/envelope"
)

// maxHTMLDepth bounds the quote marks and list counters that nesting can cause.
const maxHTMLDepth = 20

// gemtextWriter turns HTML tokens into gemtext. It builds no tree, so that
// deep nesting costs nothing.
type gemtextWriter struct {
	out       strings.Builder
	line      strings.Builder
	marker    string // starts the current line: a heading or list mark
	wantSpace bool
	wantBlank bool
	links     strings.Builder // link lines that follow the current line
	href      string          // of the open anchor
	label     strings.Builder
	quotes    int
	marksLeft int   // how many more quote marks may be written beyond each line's first
	lists     []int // per open list, the last number used, or -1 for bullets
	pre       int
	hidden    bool // within a script, a style or a title
	block     hiddenBlock
	pictures  []inlineFile
}

// HTMLToGemtext turns HTML into gemtext, and the pictures that it holds into files.
func HTMLToGemtext(source string) (string, []envelope.Attachment) {
	text, pictures := htmlToGemtext(withLFEnds(source))
	var files []envelope.Attachment
	for _, picture := range pictures {
		files = append(files, envelope.Attachment{Name: picture.name, Size: int64(len(picture.content)), Content: bytes.NewReader(picture.content)})
	}
	return text, files
}

func htmlToGemtext(source string) (string, []inlineFile) {
	w := gemtextWriter{marksLeft: len(source)/8 + 32<<10}
	for tokens := newHTMLTokenizer(source); ; {
		switch kind := tokens.Next(); kind {
		case html.ErrorToken:
			if w.pre > 0 {
				w.pre = 1
				w.closePre()
			}
			w.closeLink()
			w.endLine()
			return w.out.String(), w.pictures
		case html.TextToken:
			w.text(string(tokens.Text()))
		case html.StartTagToken:
			tag := tokens.Token()
			w.open(tag)
			// Mail programs run no scripts and show no frames, so what stands in for those is markup.
			if isOneOf(tag.Data, "noscript noframes noembed iframe") {
				tokens.NextIsNotRawText()
			}
		case html.SelfClosingTagToken:
			w.open(tokens.Token())
			w.hidden = false
			tokens.NextIsNotRawText()
		case html.EndTagToken:
			w.close(tokens.Token().Data)
		case html.CommentToken, html.DoctypeToken:
		}
	}
}

func attribute(tag html.Token, name string) string {
	for _, a := range tag.Attr {
		if a.Key == name {
			return singleSpaced(a.Val)
		}
	}
	return ""
}

// singleSpaced returns the words of a text, with one space between them.
func singleSpaced(text string) string {
	var out strings.Builder
	for word := range strings.FieldsSeq(text) {
		out.WriteByte(' ')
		out.WriteString(word)
	}
	return strings.TrimPrefix(out.String(), " ")
}

func (w *gemtextWriter) open(tag html.Token) {
	if w.block.start(tag) {
		return
	}
	switch name := tag.Data; name {
	case "script", "style", "title":
		w.hidden = true
	case "a":
		w.closeLink()
		w.href = attribute(tag, "href")
	case "img":
		if !isSpeck(tag) {
			w.image(attribute(tag, "src"), attribute(tag, "alt"))
		}
	case "br":
		w.lineBreak()
	case "td", "th":
		if w.line.Len() > 0 {
			w.text(" | ")
		}
	case "pre":
		if w.pre == 0 {
			w.boundary(name)
			w.emit(fence)
		}
		w.pre++
	case "blockquote":
		w.boundary(name)
		w.quotes++
	case "ul":
		w.boundary(name)
		w.lists = append(w.lists, -1)
	case "ol":
		w.boundary(name)
		start, err := strconv.ParseUint(attribute(tag, "start"), 10, 30)
		if err != nil || start == 0 {
			start = 1
		}
		w.lists = append(w.lists, int(start)-1)
	case "li":
		w.boundary(name)
		w.marker = "* "
		if last := len(w.lists) - 1; last >= 0 && w.lists[last] >= 0 {
			w.lists[last]++
			w.marker = strconv.Itoa(w.lists[last]) + ". "
		}
	case "h1", "h2", "h3", "h4", "h5", "h6":
		w.boundary(name)
		w.marker = strings.Repeat("#", min(int(name[1]-'0'), 3)) + " "
	default:
		w.boundary(name)
	}
}

func (w *gemtextWriter) close(name string) {
	if w.block.end(name) {
		return
	}
	switch name {
	case "script", "style", "title":
		w.hidden = false
	case "a":
		w.closeLink()
	case "pre":
		w.closePre()
	case "blockquote":
		w.boundary(name)
		w.quotes = max(w.quotes-1, 0)
	case "ul", "ol":
		w.lists = w.lists[:max(len(w.lists)-1, 0)]
		w.boundary(name)
	case "li", "h1", "h2", "h3", "h4", "h5", "h6":
		w.boundary(name)
		w.marker = ""
	default:
		w.boundary(name)
	}
}

// boundary ends the line at the edge of a block element.
func (w *gemtextWriter) boundary(name string) {
	if w.pre > 0 {
		if (name == "div" || name == "p") && !strings.HasSuffix(w.line.String(), "\n") {
			w.line.WriteByte('\n')
		}
		return
	}
	switch name {
	case "p", "pre", "blockquote", "ul", "ol", "table", "hr", "h1", "h2", "h3", "h4", "h5", "h6":
		w.endLine()
		w.wantBlank = len(w.lists) == 0
	case "div", "li", "tr", "dt", "dd", "section", "article", "header", "footer", "figure", "figcaption", "address":
		w.endLine()
	}
}

func (w *gemtextWriter) text(text string) {
	switch {
	case w.hidden || w.block.name != "":
		return
	case w.pre > 0:
		w.line.WriteString(text)
	default:
		for _, r := range text {
			if strings.ContainsRune(" \t\n\r\f", r) {
				w.wantSpace = w.line.Len() > 0
				continue
			}
			if w.wantSpace {
				w.line.WriteByte(' ')
			}
			w.line.WriteRune(r)
			w.wantSpace = false
		}
	}
	if w.href != "" {
		w.label.WriteString(text)
	}
}

func (w *gemtextWriter) lineBreak() {
	switch {
	case w.pre > 0:
		w.line.WriteByte('\n')
	case w.line.Len() == 0:
		w.wantBlank = true
	default:
		w.endLine()
	}
}

func (w *gemtextWriter) image(source, alt string) {
	picture, isData := pictureIn(source)
	if isData && source != w.href { // closeLink takes that one
		w.pictures = append(w.pictures, picture)
	}
	// The picture of a cid: or data: address becomes an attachment, with a link line of its own.
	if source == "" || isData || strings.HasPrefix(strings.ToLower(source), "cid:") {
		w.text(alt)
		return
	}
	w.addLink(source, cmp.Or(alt, "Image"))
}

func (w *gemtextWriter) closeLink() {
	file, isData := pictureIn(w.href)
	switch {
	case isData:
		w.pictures = append(w.pictures, file)
	case w.href == "", w.href[0] == '#', strings.HasPrefix(strings.ToLower(w.href), "javascript:"):
	default:
		w.addLink(w.href, singleSpaced(w.label.String()))
	}
	w.href = ""
	w.label.Reset()
}

func (w *gemtextWriter) addLink(target, label string) {
	link := "=> " + strings.ReplaceAll(target, " ", "%20")
	if label != target && label != "" {
		link += " " + label
	}
	w.links.WriteString(link + "\n")
}

func (w *gemtextWriter) closePre() {
	if w.pre != 1 {
		w.pre = max(w.pre-1, 0)
		return
	}
	for line := range strings.Lines(strings.TrimPrefix(w.line.String(), "\n")) {
		if strings.HasPrefix(line, fence) {
			line = " " + line
		}
		w.emit(strings.TrimSuffix(line, "\n"))
	}
	w.line.Reset()
	w.emit(fence)
	w.pre = 0
	w.boundary("pre")
}

func (w *gemtextWriter) endLine() {
	if line := strings.TrimSpace(w.line.String()); line != "" {
		if line == "--" {
			line = signatureMark
		} else if strings.HasPrefix(line, fence) && w.marker == "" {
			line = " " + line
		}
		w.emit(w.marker + line)
		w.marker = ""
	}
	w.line.Reset()
	w.wantSpace = false
	// Gemtext has no link within a line or a quote.
	w.out.WriteString(w.links.String())
	w.links.Reset()
}

func (w *gemtextWriter) emit(line string) {
	if w.wantBlank && w.out.Len() > 0 {
		w.out.WriteByte('\n')
	}
	w.wantBlank = false
	if w.quotes > 0 {
		marks := min(w.quotes, maxHTMLDepth, 1+w.marksLeft)
		w.marksLeft -= marks - 1
		w.out.WriteString(strings.Repeat(">", marks))
		w.out.WriteByte(' ')
	}
	w.out.WriteString(line)
	w.out.WriteByte('\n')
}
