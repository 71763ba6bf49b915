package columns

import (
	"sync"

	"echonntp/store/internal/blockcache"
	"echonntp/store/internal/wordindex"
	"echonntp/store/listing"
)

const (
	blocksPerRun = wordindex.Span / blockcache.Span
	// If more than one message in worthShare remains, a scan reads every block anyway.
	worthShare = 4
	// minLeft keeps a search from giving up on a few hits that lie together.
	minLeft = 4096
)

// wordReaders keeps the memory of readers between searches.
type wordReaders struct{ sync.Pool }

func (p *wordReaders) take() *wordindex.Reader {
	if reader, ok := p.Get().(*wordindex.Reader); ok {
		return reader
	}
	return new(wordindex.Reader)
}

// runOf returns the run that has a block.
func runOf(folder, block uint32, name string) blockcache.Run {
	first := block / blocksPerRun * blocksPerRun
	return blockcache.Run{Folder: folder, First: first, Last: first + blocksPerRun - 1, Column: name}
}

// numbersIn returns the first and the last message number of a run.
func numbersIn(run blockcache.Run) (low, high uint32) {
	low, _ = numbersOf(run.First)
	_, high = numbersOf(run.Last)
	return low, high
}

// Narrow returns the messages of a listing that may contain all the needles, by the word indexes with a name. A message that
// no index has may contain anything. If many messages remain, Narrow returns the listing itself.
func (c *Cache) Narrow(folder uint32, list *listing.List, name string, needles [][]byte) *listing.List {
	query := wordindex.NewQuery(needles)
	if query.IsEmpty() || list.Len() < minFilled {
		return list
	}
	c.noteUse()
	defer c.memory.awaitReading()()
	reader := c.wordReaders.take()
	defer c.wordReaders.Put(reader)
	var left []listing.Entry
	for position := 0; position < list.Len(); {
		run := runOf(folder, list.At(position).Number/blockcache.Span, name)
		found, isIndexed := c.findIn(run, reader, query)
		for at, entry := range list.Between(numbersIn(run)) {
			if !isIndexed || found.Has(entry.Number) || !reader.Has(entry.Number, keyOf(entry).Fingerprint) {
				left = append(left, entry)
			}
			position = at + 1
		}
		if len(left) > max(list.Len()/worthShare, minLeft) {
			return list
		}
	}
	return new(listing.List).Apply(left)
}

// findIn removes a damaged index, so that the filler makes the index again.
func (c *Cache) findIn(run blockcache.Run, reader *wordindex.Reader, query wordindex.Query) (found wordindex.Slots, isIndexed bool) {
	file, err := c.Blocks.OpenRun(run)
	if err != nil {
		return found, false
	}
	defer file.Close()
	if err = reader.Open(file); err == nil {
		found, err = reader.Find(query)
	}
	if err != nil {
		c.Blocks.DropRun(run)
	}
	return found, err == nil
}
