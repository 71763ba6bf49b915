package convert

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"echonntp/internal/mail/gemtext"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/lazy"
)

const (
	wrapColumn = 72
	// widestWhole keeps the lines whole that their author wrapped for a terminal.
	widestWhole   = 80
	narrowestWrap = 20
	maxLineBytes  = 998 // RFC 5322 section 2.1.1
	breakAtBytes  = 900
	signatureMark = "-- "
	fence         = gemtext.Fence
)

// flow writes a line of gemtext as format=flowed with delsp=yes (RFC 3676). Each wrap repeats
// the line's quote marks, so flow gives up once out is longer than limit.
func flow(out *strings.Builder, line string, preformatted bool, limit int) {
	quote, prefix := "", ""
	if !preformatted {
		quote, prefix = quotePrefix(line)
	}
	line = line[len(prefix):]
	columns := max(wrapColumn-len(prefix), narrowestWrap)
	if preformatted || quote == "" && strings.HasPrefix(line, gemtext.LinkMark) || len(line) > columns && fits(line, widestWhole-len(prefix)) {
		columns = breakAtBytes * 2
	}
	for out.Len() <= limit {
		piece := line[:breakPoint(line, columns)]
		line = line[len(piece):]
		// A trailing space survives only in front of a soft break.
		soft := line != "" || strings.HasSuffix(piece, " ") && piece != signatureMark
		if quote == "" && needsStuffing(piece) {
			out.WriteByte(' ')
		}
		out.WriteString(prefix)
		out.WriteString(piece)
		if !soft {
			out.WriteByte('\n')
			return
		}
		out.WriteString(" \n")
		prefix = quote
		if quote != "" && line != "" {
			prefix += " "
		}
	}
}

// quotePrefix returns a line's quote marks, without and with the space after them.
func quotePrefix(line string) (quote, prefix string) {
	quote = line[:len(line)-len(strings.TrimLeft(line, ">"))]
	if quote != "" && strings.HasPrefix(line[len(quote):], " ") {
		return quote, line[:len(quote)+1]
	}
	return quote, quote
}

func needsStuffing(piece string) bool {
	return strings.HasPrefix(piece, " ") || strings.HasPrefix(piece, ">") || strings.HasPrefix(piece, "From ")
}

// breakPoint returns how much of line goes on one screen line. It breaks after
// a space or between wide characters, and within a word only where mail must.
func breakPoint(line string, columns int) int {
	if len(line) <= min(columns, breakAtBytes) {
		return len(line)
	}
	if at := plainBreakPoint(line, columns); at > 0 {
		return at
	}
	used, best, mayBreak := 0, 0, false
	for i, r := range line {
		cells := cellWidth(r)
		if mayBreak && r != ' ' && cells > 0 && (line[i-1] == ' ' || !clings(r)) {
			best = i
		}
		used += cells
		switch {
		case best > 0 && r != ' ' && (used > columns || i >= breakAtBytes):
			return best
		case i >= breakAtBytes:
			return i
		}
		mayBreak = r == ' ' || cells == 2
	}
	return len(line)
}

// plainBreakPoint is a quick breakPoint for ASCII words. It returns 0 where it cannot tell.
func plainBreakPoint(line string, columns int) int {
	if columns+2 > min(len(line), breakAtBytes) || !mailtext.IsASCII(line[:columns+2]) {
		return 0
	}
	if line[columns] != ' ' {
		return strings.LastIndexByte(line[:columns], ' ') + 1
	}
	if line[columns+1] != ' ' {
		return columns + 1
	}
	return 0
}

func fits(line string, columns int) bool {
	for _, r := range line {
		columns -= cellWidth(r)
		if columns < 0 {
			return false
		}
	}
	return true
}

// clings reports whether a character belongs with the wide one before it.
func clings(r rune) bool { return unicode.In(r, unicode.Sk, unicode.Po, unicode.Pe, unicode.Lm) }

func cellWidth(r rune) int {
	if r < 0x300 {
		return 1
	}
	if unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf) {
		return 0
	}
	if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
		return 2
	}
	return 1
}

// unflow joins flowed text into one line per paragraph.
func unflow(text string, deleteSpace bool) string {
	var out strings.Builder
	out.Grow(len(text) + 1)
	joiner := unflower{deleteSpace: deleteSpace, write: func(piece string) { out.WriteString(piece) }}
	joiner.add(text)
	joiner.endParagraph()
	return out.String()
}

// unflower is unflow for a text that comes a few lines at a time.
type unflower struct {
	deleteSpace bool
	write       func(piece string)
	joining     bool
	openQuote   string
}

// add takes whole lines.
func (u *unflower) add(lines string) {
	for line := range strings.Lines(lines) {
		quote, prefix := quotePrefix(line)
		content := strings.TrimSuffix(line[len(prefix):], "\n")
		if quote == "" {
			content = strings.TrimPrefix(content, " ")
		}
		// RFC 3676 section 4.5: a change of quote depth ends the paragraph.
		if quote != u.openQuote || content == signatureMark {
			u.endParagraph()
		}
		if !u.joining {
			u.write(prefix)
		}
		u.joining, u.openQuote = strings.HasSuffix(content, " ") && content != signatureMark, quote
		if u.joining && u.deleteSpace {
			content = content[:len(content)-1]
		}
		u.write(content)
		if !u.joining {
			u.write("\n")
		}
	}
}

func (u *unflower) endParagraph() {
	if u.joining {
		u.write("\n")
		u.joining = false
	}
}

// bareFence matches a fence with at most a word after it, which is how people write one.
var bareFence = lazy.Regexp("^```\\S* *\n?$")

// fixFences keeps a stray space in a client's flowed text from joining a fence to its neighbour.
// Backticks that a wrap has merely put at the start of a line are left to be joined.
func fixFences(text string) string {
	if !strings.Contains(text, fence) {
		return text
	}
	fencesLeft, previous := 0, ""
	for line := range strings.Lines(text) {
		if mayBeFence(line, previous) {
			fencesLeft++
		}
		previous = line
	}
	var out strings.Builder
	out.Grow(len(text) + 1)
	open, previous := false, ""
	for line := range strings.Lines(text) {
		isFence := mayBeFence(line, previous)
		if isFence {
			fencesLeft--
			isFence = !flowsOn(previous) || open || fencesLeft%2 == 1 // else nothing would close it
		}
		if isFence && flowsOn(previous) {
			previous = strings.TrimRight(previous, " \n") + "\n"
		}
		if isFence && bareFence().MatchString(line) {
			line = strings.TrimRight(line, " \n") + "\n"
		}
		out.WriteString(previous)
		open, previous = open != isFence, line
	}
	out.WriteString(previous)
	return out.String()
}

func mayBeFence(line, previous string) bool {
	return strings.HasPrefix(line, fence) && (!flowsOn(previous) || bareFence().MatchString(line))
}

// flowsOn reports whether a line of flowed text ends in a soft break.
func flowsOn(line string) bool { return strings.HasSuffix(line, " \n") && line != signatureMark+"\n" }
