package blockcache

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestABlockComesBackWholeOrNotAtAll(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	methods := map[byte]bool{}
	var p packer
	for range 60 {
		alphabet, size := 1<<random.IntN(9), 1<<random.IntN(13)
		var keys []Key
		var values [][]byte
		for number := range uint32(1 + random.IntN(Span)) {
			value := make([]byte, random.IntN(size))
			for i := range value {
				value[i] = byte(random.IntN(alphabet))
			}
			keys, values = append(keys, Key{Number: number}), append(values, value)
		}
		block := Block(nil).With(keys, values)
		file := bytes.Clone(p.pack(block, random.IntN(5) == 0))
		p.file = file
		methods[p.file[methodAt]] = true
		if !bytes.Equal(p.unpack(new([]byte)), block) {
			t.Fatalf("a block of %d bytes came back changed", len(block))
		}
		p.file = file
		p.file[random.IntN(len(p.file))] ^= 1
		if p.unpack(new([]byte)) != nil {
			t.Fatal("a damaged block passed for sound")
		}
	}
	if len(methods) != 3 {
		t.Errorf("only these methods were tried: %v", methods)
	}
}
