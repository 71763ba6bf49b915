package web

import (
	"errors"
	"html/template"
	"io"
	"strconv"

	"echonntp/convert"
	"echonntp/internal/node/copies"
)

// block is some lines of gemtext that are shown as one element.
type block struct {
	Kind        string        // as Element knows them
	HTML        template.HTML // which markup has made
	Label, Note string
	Target      template.URL // which has passed link
	ID          string       // of a heading

	isFile    bool     // the link leads to a file that came with the message
	paragraph []string // the lines of a text or a heading
}

// Element returns the block as HTML. A template would take several times as long, and a page can have thousands of blocks.
func (b block) Element() template.HTML {
	label, target, inner := template.HTMLEscapeString(b.Label), template.HTMLEscapeString(string(b.Target)), string(b.HTML)
	switch b.Kind {
	case "text":
		return template.HTML(`<p dir="auto">` + inner + "</p>")
	case "pre": // a browser drops the first line end
		return template.HTML(`<pre tabindex="0"` + attribute("title", b.Label) + ">\n" + inner + "</pre>")
	case "link":
		note := ""
		if b.Note != "" {
			note = ` <bdi class="facts">` + template.HTMLEscapeString(b.Note) + "</bdi>"
		}
		return template.HTML(`<p class="link" dir="auto"><a href="` + target + `" rel="nofollow ugc">` + label + "</a>" + note + "</p>")
	case "picture":
		return template.HTML(`<figure><a href="` + target + `"><img src="` + target + `" alt="` + label + `" loading="lazy"></a>` +
			`<figcaption class="facts" dir="auto">` + label + "</figcaption></figure>")
	case "#", "##", "###":
		name := "h" + strconv.Itoa(2+len(b.Kind)) // the subject and the author come above
		return template.HTML("<" + name + ` dir="auto"` + attribute("id", b.ID) + ">" + inner + "</" + name + ">")
	}
	return b.HTML
}

// attribute returns "" for an empty value.
func attribute(name, value string) string {
	if value == "" {
		return ""
	}
	return " " + name + `="` + template.HTMLEscapeString(value) + `"`
}

// maxFilesInPassing is how many attachments are shown of a message that the address does not name.
const maxFilesInPassing = 20

var errEnoughFiles = errors.New("no more attachments are shown")

// blocksOf returns as much of a message as the page allows, with a link to the rest. The message that the address names passes nil.
func (r *request) blocksOf(stored *convert.Stored, shared *pageAllowance) ([]block, error) {
	l := linker{r, stored.Message.ID, map[string]int64{}, map[string]bool{}}
	allowed, maxFiles := chosenAllowance(), chosenAllowance().elements
	rest := block{Kind: "link", Label: "The rest is in the raw mail", Target: template.URL("../" + l.msgid + ".eml")}
	if shared != nil {
		allowed, rest = shared.forMessage(), linkToRest(l.msgid)
		maxFiles = min(allowed.elements, maxFilesInPassing)
	}
	var names []string
	err := stored.Attachments(func(name string, size int64, _ io.Reader) error {
		if len(names) == maxFiles {
			return errEnoughFiles
		}
		names, l.sizes[name] = append(names, name), size
		return r.Context().Err()
	})
	hasMoreFiles := errors.Is(err, errEnoughFiles)
	if err != nil && !hasMoreFiles {
		return nil, err
	}
	start, used, isWhole := allowed.startOf(stored.Message.Text)
	p := parser{
		markup: markup{spare: allowed.forMarkup(used), article: l.pageOfArticle, isMail: copies.SourceOf(stored.Message).Network == copies.ArchiveNetwork},
		link:   l.link, namesHeadings: shared == nil,
	}
	blocks := p.parse(start)
	used.bytes += allowed.forMarkup(used) - p.spare
	for _, name := range names {
		if !l.linked[name] {
			blocks = append(blocks, l.file(name, name))
			used.elements++
		}
	}
	if hasMoreFiles || !isWhole {
		blocks = append(blocks, rest)
	}
	if shared != nil {
		shared.spend(used)
	}
	return blocks, nil
}

func linkToRest(msgid string) block {
	return block{Kind: "link", Label: "Read the rest of this long message", Target: template.URL("../" + msgid + "/")}
}
