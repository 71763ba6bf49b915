package gemtext

import (
	"fmt"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestLineTypes(t *testing.T) {
	var text strings.Builder
	var want, got []Type
	var scanner Scanner
	for _, row := range []struct {
		line string
		want Type
	}{
		{"=>a", Link}, {" => a", Text}, {"#a", Heading}, {"* a", Item}, {"*a", Text}, {">a", Quote}, {"``", Text},
		{"```go", OpeningFence}, {"=> a", Preformatted}, {" ```", Preformatted}, {"```x", ClosingFence}, {"", Text},
	} {
		fixture.Equal(t, fmt.Sprint(row.line, scanner.ScanBytes([]byte(row.line))), fmt.Sprint(row.line, row.want))
		text.WriteString(row.line + "\n")
		want = append(want, row.want)
	}
	for _, lineType := range Lines(text.String()) {
		got = append(got, lineType)
	}
	fixture.Equal(t, fmt.Sprint(got), fmt.Sprint(want))
}

func TestABlockMayBeLeftOpen(t *testing.T) {
	fixture.Equal(t, EndsInBlock("```\na\n```\n```"), true)
	fixture.Equal(t, EndsInBlock("```\na\n```\n"), false)
}

func TestLinks(t *testing.T) {
	for line, want := range map[string][2]string{"=>": {}, "=>a": {"a", ""}, "=>\ta  b c\r": {"a", "b c"}} {
		target, label := ParseLink(line)
		fixture.Equal(t, [2]string{target, label}, want)
	}
	fixture.Equal(t, FileName("./a%20b"), "a b")
	fixture.Equal(t, FileName("50%"), "")
}

func TestAHeadingHasAtMostThreeLevels(t *testing.T) {
	level, text := ParseHeading("#### a ")
	fixture.Equal(t, fmt.Sprint(level, text), "3# a")
}
