package columns

import (
	"fmt"
	"io"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/store/internal/index"
	"echonntp/store/internal/wordindex"
	"echonntp/store/listing"
)

func TestBothSidesOfEveryRunAreIndexed(t *testing.T) {
	var numbers []uint32
	for run := uint32(1); run <= 2; run++ {
		for i := range uint32(2 * minFilled) {
			numbers = append(numbers, run*wordindex.Span-minFilled+i)
		}
	}
	cache, folder, list := setUp(t, numbers...)
	filler := cache.NewFiller(nil, nil, nil, func(_ index.Folder, e listing.Entry) (File, error) { return openZeros(e) })
	filler.IndexWords("words", func(mail *io.SectionReader) ([]byte, error) { return fmt.Appendf(nil, "of%dth", mail.Size()), nil })
	filler.queue = []fillTask{{folder, 2 * blocksPerRun, blocksPerRun - 1}}
	for more := true; more; {
		more = fixture.Must(filler.Step())
	}
	for _, entry := range list.All() {
		left := cache.Narrow(folder.ID, list, "words", [][]byte{fmt.Appendf(nil, "of%dth", entry.Size)})
		fixture.Equal(t, left.Len(), 1)
		fixture.Equal(t, left.At(0), entry)
	}

	other := list.At(0)
	other.Size++
	left := cache.Narrow(folder.ID, list.Apply([]listing.Entry{other}), "words", [][]byte{[]byte("absent")})
	fixture.Equal(t, left.Len(), 1) // the index is of another message with that number
}
