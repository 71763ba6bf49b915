package column

import (
	"math/rand/v2"
	"testing"
)

func TestEveryPieceOfAHeadersTextIsFound(t *testing.T) {
	tokens := []string{"Ab", "Z", "@[", " ", "\t", ":", "\r\n ", "\n\t", "\r", "\x00", "\nTo :", "é", "\xe9", "=?utf-8?b?w4RwZmVs?=", "\x1b$BF|K\\\x1b(B"}
	random := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		header := []byte("Subject:")
		for range 1 + random.IntN(6) {
			header = append(header, tokens[random.IntN(len(tokens))]...)
		}
		text := headerText(header, Set{}.decoderOf(header))
		from := random.IntN(len(text))
		needle := text[from : from+1+random.IntN(len(text)-from)]
		if !(Set{}).NewHeaderSearch(needle).IsIn(header) || (Set{}).NewHeaderSearch([]byte("z z z z z z z")).IsIn(header) {
			t.Fatalf("the search for %q in %q is wrong", needle, header)
		}
	}
}
