package web

import (
	"cmp"
	"html/template"
	"slices"
	"strconv"
	"strings"

	"echonntp/internal/mail/gemtext"
	"echonntp/internal/sys/lazy"
)

var (
	hunkHeader = lazy.Regexp(`^@@ -\d+(?:,(\d+))? \+\d+(?:,(\d+))? @@`)
	// fileHeader matches what git, diff and Subversion write before a file's hunks.
	fileHeader = lazy.Regexp(`^(?:diff -|[Ii]ndex:? |={20}|--- |\+\+\+ |(?:old|new|deleted|new file|deleted file) mode |(?:dis)?similarity index |(?:rename|copy) (?:from|to) |Binary files )`)
	// diffstatLine matches git's count of the changes in one file, or in all files.
	diffstatLine = lazy.Regexp(`^ (?:\S.* \| +(?:\d+(?: [+-]*)?$|Bin\b)|\d+ files? changed|(?:create|delete) mode \d)`)
)

func isHunkHeader(line string) bool {
	return strings.HasPrefix(line, "@@ -") && hunkHeader().MatchString(line)
}

// startsPatch reports whether a text starts with a unified diff.
func startsPatch(text string) bool {
	line, rest := cutLine(text)
	switch {
	case strings.HasPrefix(line, "--- "):
		return strings.HasPrefix(rest, "+++ ")
	case strings.HasPrefix(line, "Index: "):
		return strings.HasPrefix(rest, "====")
	case strings.HasPrefix(line, "diff -"):
		return strings.HasPrefix(line, "diff --git ") || strings.HasPrefix(rest, "--- ")
	}
	return isHunkHeader(line)
}

// patchScanner follows a unified diff. It counts each hunk's lines, so that a signature or a list after the hunk is no removed line.
type patchScanner struct {
	oldLeft, newLeft int
}

// scan returns the element that marks a line, or "" for context. rest is the text after the line.
func (s *patchScanner) scan(line, rest string) (element string, isPatch bool) {
	if isHunkHeader(line) {
		counts := hunkHeader().FindStringSubmatch(line)
		s.oldLeft, _ = strconv.Atoi(cmp.Or(counts[1], "1")) // too many digits give the largest number
		s.newLeft, _ = strconv.Atoi(cmp.Or(counts[2], "1"))
		return "b", true
	}
	if s.oldLeft <= 0 && s.newLeft <= 0 || strings.HasPrefix(line, "diff -") {
		*s = patchScanner{}
		return "b", strings.HasPrefix(line, `\ `) || fileHeader().MatchString(line)
	}
	switch cmp.Or(line, " ")[0] { // mail programs drop the space of an empty line
	case '+':
		s.newLeft--
		return "ins", true
	case '-':
		s.oldLeft--
		return "del", true
	case ' ':
		s.oldLeft--
		s.newLeft--
		return "", true
	}
	// A mail program may have wrapped a long line. The hunk then goes on after this line.
	return "", line[0] == '\\' || typeOf(line) == gemtext.Text && rest != "" && strings.ContainsAny(rest[:1], "+- ")
}

// patchSize returns the size of the patch at the start of a text, or 0.
func patchSize(text string) int {
	if !startsPatch(text) {
		return 0
	}
	var scanner patchScanner
	left := text
	for left != "" {
		line, rest := cutLine(left)
		if _, isPatch := scanner.scan(line, rest); !isPatch {
			break
		}
		left = rest
	}
	return len(text) - len(left)
}

func isDiffstat(line string) bool {
	const maxSize = 200
	if !strings.HasPrefix(line, " ") || len(line) > maxSize {
		return false
	}
	// These words rule out most indented lines far sooner than the pattern does.
	mayMatch := strings.Contains(line, " | ") || strings.Contains(line, " changed") || strings.Contains(line, " mode ")
	return mayMatch && diffstatLine().MatchString(line)
}

// diffstatSize returns the size of the table of changed files at the start of a text, or 0.
func diffstatSize(text string) int {
	left := text
	for line, rest := cutLine(left); isDiffstat(line); line, rest = cutLine(left) {
		left = rest
	}
	return len(text) - len(left)
}

// preformatted writes a text as it is, and marks the lines of each patch in the text.
func (m *markup) preformatted(text string) template.HTML {
	for text != "" {
		size := patchSize(text)
		if size == 0 {
			_, rest := cutLine(text)
			size = len(text) - len(rest)
			m.escape(text[:size])
		} else {
			m.patch(text[:size])
		}
		text = text[size:]
	}
	return m.take()
}

func (m *markup) patch(text string) {
	var scanner patchScanner
	for text != "" {
		line, rest := cutLine(text)
		element, _ := scanner.scan(line, rest)
		m.patchLine(line, element)
		m.tag("\n")
		text = rest
	}
}

func (m *markup) patchLine(line, element string) {
	if element == "" || !m.affords(len("<></>")+2*len(element)) {
		m.escape(line)
		return
	}
	m.tag("<" + element + ">")
	m.escape(line)
	m.tag("</" + element + ">")
}

// startsSignature allows for mail programs that drop the space when they quote.
func startsSignature(line string) bool { return line == "-- " || line == "--" }

// elementOfPatchLine judges a line by itself, for a patch that is not whole.
func elementOfPatchLine(line string) string {
	switch {
	case slices.ContainsFunc([]string{"@@ ", "--- ", "+++ ", "diff -"}, func(mark string) bool { return strings.HasPrefix(line, mark) }):
		return "b"
	case startsSignature(line):
		return ""
	case strings.HasPrefix(line, "+"):
		return "ins"
	case strings.HasPrefix(line, "-"):
		return "del"
	}
	return ""
}
