package web

import (
	"cmp"
	"fmt"
	"html/template"
	"net/url"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/internal/mail/gemtext"
)

// linker resolves one message's links. Its targets are relative to the directory of any message in the group.
type linker struct {
	*request
	msgid  string
	sizes  map[string]int64 // of its attachments
	linked map[string]bool
}

// isSafeScheme admits the schemes that only lead somewhere.
func isSafeScheme(scheme string) bool {
	return slices.Contains([]string{"http", "https", "gemini", "gopher", "spartan", "finger", "ftp", "mailto", "news", "nntp", "misfin", "xmpp", "irc", "ircs"}, scheme)
}

// link returns a block without a Kind for a link that is unsafe, or that leads to nothing here.
func (l linker) link(target, label string) block {
	for _, name := range []string{gemtext.FileName(target), strings.TrimPrefix(target, "./")} {
		if _, isAttached := l.sizes[name]; isAttached {
			return l.file(name, cmp.Or(label, name))
		}
	}
	parsed, err := url.Parse(target)
	switch {
	case err != nil:
		return block{}
	case parsed.Scheme == "":
		return l.relative(parsed, label)
	case !isSafeScheme(parsed.Scheme):
		return block{}
	case strings.HasPrefix(parsed.Scheme, "http") && parsed.Host == "": // a browser may take it for a path on this site
		return block{}
	}
	b := block{Kind: "link", Label: cmp.Or(label, target), Target: template.URL(parsed.String())}
	if page := l.pageOfArticle(parsed); page != "" {
		b.Target = template.URL(page)
	} else if label != "" { // which may say anything
		b.Note = cmp.Or(parsed.Hostname(), parsed.Scheme)
	}
	return b
}

// relative resolves a link as if the message were at MSGID/index.gmi. The link must stay among the group's messages.
func (l linker) relative(reference *url.URL, label string) block {
	if reference.Host != "" || strings.HasPrefix(reference.Path, "/") {
		return block{}
	}
	if b := l.embeddedLink(reference, label); b.Kind != "" {
		return b
	}
	const group = "/area/group/"
	resolved := (&url.URL{Path: group + l.msgid + "/index.gmi"}).ResolveReference(reference)
	inGroup, isInGroup := strings.CutPrefix(resolved.Path, group)
	directory, file, _ := strings.Cut(inGroup, "/")
	msgid, isMessage := convert.MsgID(directory)
	if !isInGroup || !isMessage || strings.Contains(file, "/") {
		return block{}
	}
	fragment := (&url.URL{Fragment: reference.Fragment}).String()
	if _, isAttached := l.sizes[file]; isAttached && msgid == l.msgid {
		b := l.file(file, cmp.Or(label, file))
		b.Target += template.URL(fragment)
		return b
	}
	if file == "index.gmi" || file == "." {
		file = ""
	}
	page, unlabelled := "../"+msgid+"/", cmp.Or(fragment, "This message")
	switch {
	case msgid != l.msgid:
		page, unlabelled = cmp.Or(l.pageOf(msgid), page), cmp.Or(file, "Another message")
	case file != "":
		return block{}
	}
	return block{Kind: "link", Label: cmp.Or(label, unlabelled), Target: template.URL(page + segmentOf(file) + fragment)}
}

// pageOfArticle is pageOf for the message that a news: link names.
func (l linker) pageOfArticle(target *url.URL) string {
	if target.Scheme != "news" {
		return ""
	}
	id, _ := url.PathUnescape(cmp.Or(target.Opaque, strings.TrimPrefix(target.Path, "/"))) // with a malformed escape it names no message
	if msgid, isMessage := convert.MsgID(id); isMessage {
		return l.pageOf(msgid)
	}
	return ""
}

// pageOf returns a message's page in this group, or else in another group that the reader may open, or else "".
func (l linker) pageOf(msgid string) (page string) {
	places, _ := l.Node.Store.Find(convert.MessageID(msgid)) // in doubt the link stays as it is
	for _, place := range places {
		if !place.Present {
			continue
		}
		if place.Folder == l.group.ID {
			return "../" + msgid + "/"
		}
		if group, err := l.Node.Store.FolderByID(place.Folder); err == nil && l.reader.mayRead(group) {
			page = cmp.Or(page, "../../"+group.Name+"/"+msgid+"/")
		}
	}
	return page
}

func (l linker) file(name, label string) block {
	l.linked[name] = true
	b := block{Kind: "link", Label: label, Note: sizeOf(l.sizes[name]), Target: template.URL("../" + l.msgid + "/" + segmentOf(name)), isFile: true}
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
