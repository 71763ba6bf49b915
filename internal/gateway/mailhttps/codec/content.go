package codec

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"echonntp/internal/mail/mailtext"
)

const (
	// maxReaders is more readers than a mail shows. Further readers are not kept.
	maxReaders = 250
	// maxEntries is more entries of Files than fit in a header of 512 KiB, when each has a name and an ID.
	maxEntries = 10_000
)

// Content is a message's content headers.
type Content struct {
	ID, Author         string
	Date               time.Time
	Size               int64
	Checksum           string
	Subject, SubjectID string
	Category           string
	Readers            []string
	Files              []Part // of a parent
	ParentID           string // of an attachment
	File               Part   // likewise
	// Origin is ours: the msgid of the post that a broadcast first was, by which a loop of gateways ends.
	Origin string
}

// Part is an attachment, or a part of one.
type Part struct {
	Name, Type    string
	ID            string
	Size          int64 // of the whole file, or -1 if it is not given
	Number, Count int
}

func (p Part) format(modified time.Time) string {
	// Clients split at commas and semicolons, and some show the name undecoded.
	name := strings.ReplaceAll(url.QueryEscape(p.Name), "+", "%20")
	return fmt.Sprintf("name=%s; type=%s; modified=%s; size=%d; id=%s; part=%d/%d", name, p.Type, formatTime(modified), p.Size, p.ID, p.Number, p.Count)
}

func parsePart(a Fields) Part {
	p := Part{Name: a["name"], Type: a["type"], ID: strings.ToLower(a["id"]), Size: -1}
	if name, err := url.PathUnescape(p.Name); err == nil && utf8.ValidString(name) {
		p.Name = name
	}
	if size, err := strconv.ParseInt(a["size"], 10, 64); err == nil {
		p.Size = size
	}
	if numbers := a["part"]; numbers != "" { // GTK's entries have none
		_, _ = fmt.Sscanf(numbers, "%d/%d", &p.Number, &p.Count)
	}
	return p
}

func parseFile(text string) Part {
	for entry := range parseEntries(text) {
		return parsePart(entry)
	}
	return parsePart(nil)
}

// String has no last line end and no empty Subject, for which clients drop a message. Android needs the names in lower case.
func (c Content) String() string {
	var files []string
	for _, part := range c.Files {
		files = append(files, part.format(c.Date))
	}
	file := ""
	if c.ParentID != "" {
		file = c.File.format(c.Date)
	}
	var lines []string
	for _, field := range [][2]string{
		{"Id", c.ID}, {"Author", c.Author}, {"Date", formatTime(c.Date)}, {"Size", strconv.FormatInt(c.Size, 10)},
		{"Checksum", "algorithm=sha256; value=" + c.Checksum},
		{"Subject", cmp.Or(strings.TrimSpace(mailtext.Truncate(mailtext.OneLine(c.Subject), 1000)), "(no subject)")}, {"Subject-Id", c.SubjectID},
		{"Category", cmp.Or(c.Category, "personal")}, {"Readers", strings.Join(c.Readers, ", ")},
		{"Files", strings.Join(files, ", ")}, {"Parent-Id", c.ParentID}, {"File", file}, {"Echomail-Origin", c.Origin},
	} {
		if field[1] != "" {
			lines = append(lines, strings.ToLower(field[0])+": "+field[1])
		}
	}
	return strings.Join(lines, "\n")
}

func parseContent(text string) (Content, error) {
	f := parseLines(text)
	c := Content{
		ID: strings.ToLower(f["id"]), Author: strings.ToLower(f["author"]), Checksum: strings.ToLower(parseAttributes(f["checksum"])["value"]),
		Subject: mailtext.OneLine(f["subject"]), SubjectID: strings.ToLower(f["subject-id"]), Category: strings.ToLower(f["category"]),
		ParentID: strings.ToLower(f["parent-id"]), File: parseFile(f["file"]), Origin: f["echomail-origin"],
	}
	for reader := range strings.FieldsFuncSeq(f["readers"], func(r rune) bool { return strings.ContainsRune(",;: ", r) }) {
		if len(c.Readers) == maxReaders {
			break
		}
		c.Readers = append(c.Readers, reader)
	}
	if !IsID(c.SubjectID) { // Android and Windows may give none
		c.SubjectID = c.ID
	}
	c.Size, _ = strconv.ParseInt(f["size"], 10, 64) // a wrong one fails in Data
	for _, layout := range []string{"2006-01-02T15:04:05", time.RFC3339} {
		if date, err := time.Parse(layout, f["date"]); err == nil {
			c.Date = date
		}
	}
	for group := range parseEntries(f["files"]) {
		if len(c.Files) == maxEntries {
			return Content{}, invalid("it lists more than %d parts of files", maxEntries)
		}
		c.Files = append(c.Files, parsePart(group))
	}
	return c, nil
}

// Attachment is a file, with the messages that hold it in order.
type Attachment struct {
	Name    string
	Type    string
	Parts   []*Message
	Size    int64 // of the parts together, as their author states it
	IsWhole bool
}

// Attachments finds a parent's files among its author's other messages. Most clients list each part under
// its message's ID. GTK lists each file once, under an ID that recurs in the File of its parts.
func (m *Message) Attachments(others []*Message) (files []Attachment) {
	children := map[string][]*Message{}
	for _, other := range others {
		if other.ParentID != m.ID {
			continue
		}
		for _, id := range slices.Compact([]string{other.ID, other.File.ID}) {
			children[id] = append(children[id], other)
		}
	}
	for _, entries := range entriesByFile(m.Files) {
		file, size := Attachment{Name: entries[0].Name, Type: entries[0].Type, IsWhole: true}, entries[0].Size
		for _, entry := range entries {
			parts := children[entry.ID]
			delete(children, entry.ID) // so that no part is fetched twice
			slices.SortStableFunc(parts, func(a, b *Message) int { return cmp.Compare(a.File.Number, b.File.Number) })
			file.Parts, file.IsWhole = append(file.Parts, parts...), file.IsWhole && len(parts) > 0 && entry.ID != ""
		}
		for _, part := range file.Parts {
			size = max(size, part.File.Size)
		}
		file.Size = sizeOf(file.Parts, size)
		file.IsWhole = file.IsWhole && file.Size >= size
		files = append(files, file)
	}
	return files
}

// sizeOf adds up the sizes of a file's parts. Each of Android's parts states the listed size of the whole file.
func sizeOf(parts []*Message, listed int64) (size int64) {
	// The Windows client lists each part's own size, and its full parts are equal too.
	if len(parts) > 1 && listed != MaxPart && !slices.ContainsFunc(parts, func(part *Message) bool { return part.Size != listed }) {
		return max(listed, 0)
	}
	for _, part := range parts {
		size += min(max(part.Size, 0), MaxPart+1)
	}
	return size
}

// entriesByFile groups the entries of each file's parts, in order. Two files may have one name.
func entriesByFile(entries []Part) (files [][]Part) {
	type slot struct{ file, number int }
	latest, filled := map[string]int{}, map[slot]bool{}
	for _, entry := range entries {
		at, known := latest[entry.Name]
		if !known || entry.Number == 0 || filled[slot{at, entry.Number}] {
			at, files = len(files), append(files, nil)
		}
		latest[entry.Name], files[at] = at, append(files[at], entry)
		filled[slot{at, entry.Number}] = true
	}
	for _, parts := range files {
		slices.SortFunc(parts, func(a, b Part) int { return cmp.Compare(a.Number, b.Number) })
	}
	return files
}

// Split returns the entries for a file in parts of a size. idOf gives each part's ID.
func Split(name, mediaType string, size, partSize int64, idOf func(number int) string) (parts []Part) {
	mediaType, _, _ = strings.Cut(mediaType, ";") // an entry has no place for parameters
	count := int(max(1, (size+partSize-1)/partSize))
	for number := 1; number <= count; number++ {
		parts = append(parts, Part{name, mediaType, idOf(number), size, number, count})
	}
	return parts
}

// Span returns where a part that Split made is in its file.
func (p Part) Span(partSize int64) (offset, size int64) {
	offset = int64(p.Number-1) * partSize
	return offset, min(partSize, p.Size-offset)
}

// FitsHeader reports whether content headers are short enough for GTK, once encrypted and in base64.
func (c Content) FitsHeader() bool { return len(c.String()) < 45_000 }
