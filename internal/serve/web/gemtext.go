package web

import (
	"cmp"
	"errors"
	"fmt"
	"html/template"
	"io"
	"net/url"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/gemtext"
)

// block is some lines of gemtext that are shown as one element.
type block struct {
	Kind        string // as the template "gemtext" knows them
	Lines       []string
	Text        string // of a preformatted block
	Label, Note string
	Target      template.URL // which has passed link
}

// linker resolves one message's links. Its targets are relative to the directory of any message in the group.
type linker struct {
	*request
	msgid  string
	sizes  map[string]int64 // of its attachments
	linked map[string]bool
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
	start, used := allowed.startOf(stored.Message.Text)
	blocks := parseGemtext(strings.ToValidUTF8(string(start), ""), l.link)
	for _, name := range names {
		if !l.linked[name] {
			blocks = append(blocks, l.file(name, name))
			used.elements++
		}
	}
	if hasMoreFiles || len(start) < len(stored.Message.Text) {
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

func parseGemtext(text string, link func(target, label string) block) (blocks []block) {
	isOpen := false // whether the last block can take more lines
	var scanner gemtext.Scanner
	add := func(kind, line string) {
		if !isOpen || blocks[len(blocks)-1].Kind != kind {
			blocks = append(blocks, block{Kind: kind})
		}
		last := &blocks[len(blocks)-1]
		last.Lines, isOpen = append(last.Lines, line), true
	}
	end, blockStart := 0, 0 // offsets in the text
	for line := range strings.Lines(text) {
		end += len(line)
		line = strings.TrimRight(line, "\r\n")
		switch lineType := scanner.Scan(line); {
		case lineType == gemtext.OpeningFence:
			blocks = append(blocks, block{Kind: "pre", Label: strings.TrimSpace(line[len(gemtext.Fence):])})
			isOpen, blockStart = false, end
		case lineType == gemtext.Preformatted:
			blocks[len(blocks)-1].Text = text[blockStart:end]
		case lineType == gemtext.ClosingFence:
		case lineType == gemtext.Link && strings.TrimSpace(line) != gemtext.LinkMark:
			blocks, isOpen = append(blocks, link(gemtext.ParseLink(line))), false
		case lineType == gemtext.Heading && strings.Trim(line, "# ") != "":
			level, heading := gemtext.ParseHeading(line)
			blocks, isOpen = append(blocks, block{Kind: line[:level], Label: heading}), false
		case lineType == gemtext.Item:
			add("list", line[len(gemtext.ItemMark):])
		case lineType == gemtext.Quote:
			add("quote", strings.TrimPrefix(line[len(">"):], " "))
		case strings.TrimSpace(line) == "":
			isOpen = false
		default:
			add("text", line)
		}
	}
	return blocks
}

// isSafeScheme admits the schemes that only lead somewhere.
func isSafeScheme(scheme string) bool {
	return slices.Contains([]string{"http", "https", "gemini", "gopher", "spartan", "finger", "ftp", "mailto", "news", "nntp", "misfin", "xmpp", "irc", "ircs"}, scheme)
}

// link makes text of a link that is unsafe, or that leads to nothing here.
func (l linker) link(target, label string) block {
	asText := block{Kind: "text", Lines: []string{strings.TrimSpace("=> " + target + " " + label)}}
	for _, name := range []string{gemtext.FileName(target), strings.TrimPrefix(target, "./")} {
		if _, isAttached := l.sizes[name]; isAttached {
			return l.file(name, cmp.Or(label, name))
		}
	}
	if segments := strings.Split(target, "/"); len(segments) == 3 && segments[0] == ".." && envelope.IsMsgID(segments[1]) {
		file := unescaped(segments[2])
		if file == "index.gmi" || strings.Trim(file, ".") == "" {
			file = ""
		}
		return block{Kind: "link", Label: cmp.Or(label, file, "Another message"), Target: template.URL("../" + segments[1] + "/" + url.PathEscape(file))}
	}
	parsed, err := url.Parse(target)
	if err != nil || !isSafeScheme(parsed.Scheme) {
		return asText
	}
	if strings.HasPrefix(parsed.Scheme, "http") && parsed.Host == "" { // a browser may take it for a path on this site
		return asText
	}
	b := block{Kind: "link", Label: cmp.Or(label, target), Target: template.URL(parsed.String())}
	if page := l.pageOf(parsed); page != "" {
		b.Target = template.URL(page)
	} else if label != "" { // which may say anything
		b.Note = cmp.Or(parsed.Hostname(), parsed.Scheme)
	}
	return b
}

func unescaped(segment string) string {
	if plain, err := url.PathUnescape(segment); err == nil {
		return plain
	}
	return segment
}

// pageOf returns the page of the message that a news: link names, if the reader may open one.
func (l linker) pageOf(target *url.URL) string {
	msgid, isMessage := convert.MsgID(target.Opaque)
	if target.Scheme != "news" || !isMessage {
		return ""
	}
	places, _ := l.Node.Store.Find(convert.MessageID(msgid)) // in doubt it stays a news: link
	for _, place := range places {
		if group, err := l.Node.Store.FolderByID(place.Folder); err == nil && place.Present && l.reader.mayRead(group) {
			return "../../" + group.Name + "/" + msgid + "/"
		}
	}
	return ""
}

func (l linker) file(name, label string) block {
	l.linked[name] = true
	b := block{Kind: "link", Label: label, Note: sizeOf(l.sizes[name]), Target: template.URL("../" + l.msgid + "/" + segmentOf(name))}
	if strings.HasPrefix(inlineType(name), "image/") {
		b.Kind = "picture"
	}
	return b
}

// segmentOf returns an attachment's name in an address. A browser resolves ".." even if it is escaped, so that gets a space, with which no name starts.
func segmentOf(name string) string {
	if name == ".." {
		name = " .."
	}
	return url.PathEscape(name)
}

func sizeOf(size int64) string {
	switch {
	case size < 1e3:
		return count(int(size), "byte")
	case size < 1e6:
		return fmt.Sprintf("%.0f kB", float64(size)/1e3)
	}
	return fmt.Sprintf("%.1f MB", float64(size)/1e6)
}
