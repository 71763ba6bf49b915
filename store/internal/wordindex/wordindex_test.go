package wordindex

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func TestMain(m *testing.M) {
	fixture.SeedProperties()
	m.Run()
}

// fileOf indexes texts under numbers that are step apart.
func fileOf(step uint32, texts ...string) []byte {
	var builder Builder
	for i, text := range texts {
		builder.Add(Message{Number: uint32(i) * step, Fingerprint: 7}, []byte(text))
	}
	return builder.File()
}

// left returns the numbers below limit that an index does not rule out.
func left(file []byte, limit uint32, needles ...string) (numbers []uint32, err error) {
	var reader Reader
	if err := reader.Open(bytes.NewReader(file)); err != nil {
		return nil, err
	}
	found, err := reader.Find(NewQuery(bytes.Split([]byte(strings.Join(needles, "|")), []byte("|"))))
	for number := range limit {
		if found.Has(number) || !reader.Has(number, 7) {
			numbers = append(numbers, number)
		}
	}
	return numbers, err
}

func TestNoTextThatContainsANeedleIsRuledOut(t *testing.T) {
	piece := rapid.SampledFrom([]string{"a", "ab", "bca", "7", " ", "\n", "-", "é", "ж", "’", "\u00a0", "日", "本", "。", "\xe6", "\x97", "\x00", "😀"})
	text := rapid.Map(rapid.SliceOfN(piece, 1, 30), func(pieces []string) string { return strings.Join(pieces, "") })
	rapid.Check(t, func(t *rapid.T) {
		texts, step := rapid.SliceOfN(text, 1, 20).Draw(t, "texts"), rapid.Uint32Range(1, Span/20).Draw(t, "step")
		var reader Reader
		if err := reader.Open(bytes.NewReader(fileOf(step, texts...))); err != nil {
			t.Fatal(err)
		}
		for i, text := range texts {
			from := rapid.IntRange(0, len(text)).Draw(t, "from")
			needle := text[from:rapid.IntRange(from, len(text)).Draw(t, "to")]
			if found := fixture.Must(reader.Find(NewQuery([][]byte{[]byte(needle)}))); !found.Has(uint32(i) * step) {
				t.Fatalf("%q was ruled out for %q", text, needle)
			}
		}
	})
}

func TestTextsWithoutANeedleAreRuledOut(t *testing.T) {
	file := fileOf(1, "red apples", "pineapple, red", "bored app", "красные яблоки", "赤いりんご", "りす")
	for needles, want := range map[string]string{
		"apple": "[0 1]", "red|apple": "[0 1]", "red app": "[0 2]", " red ": "[0 1]", "pear": "[]", "apple|pear": "[]",
		"блок": "[3]", "りん": "[4]", "り": "[4 5]", "ed": "[0 1 2 3 4 5]",
	} {
		if got := fmt.Sprint(fixture.Must(left(file, 6, needles))); got != want {
			t.Errorf("%q leaves %s, want %s", needles, got, want)
		}
	}
}

func TestEveryWordIsFoundOnEveryPage(t *testing.T) {
	var texts []string
	for i := range Span {
		texts = append(texts, fmt.Sprintf("all w%dx", i))
	}
	file := fileOf(1, texts...)
	var reader Reader
	fixture.OK(t, reader.Open(bytes.NewReader(file)))
	for i := range uint32(Span) {
		var want Slots
		want[i/64] = 1 << (i % 64)
		if fixture.Must(reader.Find(NewQuery([][]byte{fmt.Appendf(nil, "w%dx", i)}))) != want {
			t.Fatalf("word %d was not found alone", i)
		}
	}
	fixture.Equal(t, len(fixture.Must(left(file, Span, "w81"))), 1+10+92)
}

func TestDamageNeverChangesAnAnswer(t *testing.T) {
	file := fileOf(1, "red apples", "green pears", "red pears")
	for at := range file {
		flipped := bytes.Clone(file)
		flipped[at] ^= 0x21
		for _, damaged := range [][]byte{flipped, file[:at]} {
			if numbers, err := left(damaged, 3, "pear"); err == nil {
				t.Errorf("damage at byte %d went unnoticed, and left %v", at, numbers)
			}
		}
	}
}

func TestAMessageWithTooManyNewWordsIsLeftOutAlone(t *testing.T) {
	var junk strings.Builder
	for i := 0; junk.Len() < firstAllowance; i++ {
		fmt.Fprintf(&junk, "junk%d ", i)
	}
	file := fileOf(1, "apples", "apples junk1 "+junk.String(), "junk1 pears", "apples")
	fixture.Equal(t, len(file) < 200, true)
	fixture.Equal(t, fmt.Sprint(fixture.Must(left(file, 4, "apples"))), "[0 1 3]")
	fixture.Equal(t, fmt.Sprint(fixture.Must(left(file, 4, "junk1"))), "[1 2]")
}

func TestCostOfAnIndex(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"a", " ", "w{n} ", "{n}", "日", "é", "\xff"},
		Prepare: cost.Reading(func(text string, out io.Writer) {
			file := fileOf(1, text)
			fixture.Must(left(file, 1, text[:len(text)/2]))
			_, _ = out.Write(file)
		}),
		MaxAllocated: 200,
	})
}
