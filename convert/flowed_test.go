package convert

import (
	"math/rand/v2"
	"strings"
	"testing"
)

// "é" is as wide as "e", and takes the slow way.
func TestASCIIBreaksWhereOtherTextDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		line := []byte("e")
		spacing := 2 + random.IntN(40)
		for range 30 + random.IntN(90) {
			line = append(line, " x"[min(random.IntN(spacing), 1)])
		}
		columns := narrowestWrap + random.IntN(60)
		accented := strings.Replace(string(line), "e", "é", 1)
		if got, want := breakPoint(string(line), columns), breakPoint(accented, columns)-1; got != want {
			t.Fatalf("%q in %d columns breaks at %d, not %d", line, columns, got, want)
		}
	}
}
