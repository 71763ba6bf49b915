package columns

import (
	"bytes"
	"io"

	"echonntp/store/internal/blockcache"
	"echonntp/store/internal/index"
	"echonntp/store/internal/wordindex"
	"echonntp/store/listing"
)

// An index is made again once minFilled messages have come since, and one for every renewShare that it has.
// So a new message costs the reading of at most renewShare old ones.
const renewShare = 64

// indexer makes the word index of one run, a block's worth of messages at a time.
type indexer struct {
	cache   *Cache
	run     blockcache.Run
	reader  fileReader
	derive  Derive
	left    []listing.Entry
	builder wordindex.Builder
}

// newIndexer returns nil if the run's index is good enough as it is.
func (f *Filler) newIndexer(folder index.Folder, block uint32) (*indexer, error) {
	run := runOf(folder.ID, block, f.wordsName)
	live, err := f.cache.liveIn(run)
	if err != nil {
		return nil, err
	}
	offered := 0
	if file, err := f.cache.Blocks.OpenRun(run); err == nil {
		defer file.Close()
		offered = f.cache.checkIndex(run, file, live)
	}
	if len(live)-offered < max(minFilled, offered/renewShare) {
		return nil, nil
	}
	open := func(entry listing.Entry) (File, error) { return f.open(folder, entry) }
	return &indexer{cache: f.cache, run: run, reader: fileReader{open: open}, derive: f.words, left: live}, nil
}

// step reports whether there is more to do, and whether the cache had room for the index.
func (x *indexer) step() (more, hadRoom bool) {
	count := min(len(x.left), blockcache.Span)
	for _, entry := range x.left[:count] {
		x.add(entry)
	}
	x.left = x.left[count:]
	if len(x.left) > 0 {
		return true, true
	}
	file := x.builder.File()
	if !x.cache.Blocks.OfferRun(x.run, file) {
		return false, false
	}
	// A message may have been removed meanwhile. See dropIfStale.
	live, _ := x.cache.liveIn(x.run) // after an error the index counts as stale
	x.cache.checkIndex(x.run, bytes.NewReader(file), live)
	return false, true
}

func (x *indexer) add(entry listing.Entry) {
	var text []byte
	err := x.reader.withMail(entry, func(mail *io.SectionReader) (err error) {
		text, err = x.derive(mail)
		return err
	})
	if err != nil {
		x.builder.Skip()
		return
	}
	x.builder.Add(wordindex.Message{Number: entry.Number, Fingerprint: keyOf(entry).Fingerprint, Size: entry.Size}, text)
}

func (c *Cache) liveIn(run blockcache.Run) ([]listing.Entry, error) {
	low, high := numbersIn(run)
	return c.index.Load().Range(run.Folder, low, high)
}

// checkIndex returns how many messages an index was made from. It drops an index that is damaged, or that has the words
// of a message that is not live, and then returns 0.
func (c *Cache) checkIndex(run blockcache.Run, file io.ReaderAt, live []listing.Entry) (offered int) {
	reader := c.wordReaders.take()
	defer c.wordReaders.Put(reader)
	if reader.Open(file) == nil {
		known := 0
		for _, entry := range live {
			if reader.Has(entry.Number, keyOf(entry).Fingerprint) {
				known++
			}
		}
		if known == reader.Count() {
			return reader.Offered()
		}
	}
	c.Blocks.DropRun(run)
	return 0
}
