package convert

import (
	"strconv"
	"strings"
)

const (
	// Past either of these sizes, lines keep their spaces.
	maxSpacesField   = 64 << 10
	maxTrimmedSpaces = 1 << 20
)

// spaceTrimmer takes the spaces off the ends of lines, where flowed text could keep them only by adding
// a line. It records them as words of "LINE" or "LINE:COUNT", each line counted from the one before.
type spaceTrimmer struct {
	words           strings.Builder
	distance, total int
}

// trim takes each line of a text in turn.
func (t *spaceTrimmer) trim(line string, preformatted bool) string {
	t.distance++
	if !strings.HasSuffix(line, " ") {
		return line
	}
	prefix := ""
	if !preformatted {
		_, prefix = quotePrefix(line)
	}
	content := line[len(prefix):]
	count := len(content) - len(strings.TrimRight(content, " "))
	if count == 0 || content == signatureMark || t.words.Len() >= maxSpacesField || t.total+count > maxTrimmedSpaces {
		return line
	}
	t.words.WriteString(" " + strconv.Itoa(t.distance))
	if count > 1 {
		t.words.WriteString(":" + strconv.Itoa(count))
	}
	t.distance, t.total = 0, t.total+count
	return line[:len(line)-count]
}

func (t *spaceTrimmer) String() string { return strings.TrimPrefix(t.words.String(), " ") }

// spaceRestorer reads what a spaceTrimmer recorded. Damage shows when the result is checked.
type spaceRestorer struct {
	words           string
	distance, count int // of the next line that had spaces
}

// next returns how many spaces the next line had.
func (r *spaceRestorer) next() int {
	if r.distance <= 0 && r.words != "" {
		var word string
		word, r.words, _ = strings.Cut(strings.TrimLeft(r.words, " "), " ")
		distance, count, hasCount := strings.Cut(word, ":")
		r.distance, _ = strconv.Atoi(distance)
		r.count = 1
		if hasCount {
			r.count, _ = strconv.Atoi(count)
		}
	}
	r.distance--
	if r.distance != 0 {
		return 0
	}
	return max(r.count, 0)
}

// countSpaces returns how many spaces a spaceTrimmer's record stands for, or more than limit.
func countSpaces(words string, limit int64) (total int64) {
	for word := range strings.FieldsSeq(words) {
		_, digits, _ := strings.Cut(word, ":")
		count, _ := strconv.ParseInt(digits, 10, 64)
		total += min(max(count, 1), limit+1)
	}
	return total
}
