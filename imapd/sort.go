package imapd

import (
	"cmp"
	"encoding/binary"
	"hash/maphash"
	"slices"
	"strings"

	"echonntp/internal/mail/column"
	"echonntp/internal/mail/mailtext"
	"echonntp/store/listing"
)

// The criteria that are numbers. The others are texts, and go by the keys of column.SortKey.
const (
	byArrival = -1 - iota
	byDate
	bySize
)

// sortKey is one criterion of a SORT (RFC 5256 section 3), with the messages' values.
type sortKey struct {
	by      int
	reverse bool

	places []int32     // of each message's value
	values []sortValue // every number, or the distinct texts, which in a forum are few
	texts  []string
	// placeOf goes by the texts' hashes, which saves fetching each from memory to compare it.
	placeOf map[uint64]int32
	seed    maphash.Seed
}

type sortValue struct {
	start uint64 // a number, or a text's first bytes, which mostly decide
	place int32
}

func parseSortKeys(words []string) (keys []*sortKey, err error) {
	criteria := map[string]int{
		"ARRIVAL": byArrival, "DATE": byDate, "SIZE": bySize, "SUBJECT": column.BySubject, "FROM": column.ByFrom, "TO": column.ByTo,
		"CC": column.ByCc, "DISPLAYFROM": column.ByDisplayFrom, "DISPLAYTO": column.ByDisplayTo,
	}
	reverse := false
	for _, word := range words {
		if word == "REVERSE" && !reverse {
			reverse = true
			continue
		}
		by, known := criteria[word]
		if !known {
			return nil, bad("Unknown sort criterion " + mailtext.Truncate(word, 40))
		}
		if !slices.ContainsFunc(keys, func(key *sortKey) bool { return key.by == by }) { // a repeat decides nothing
			keys = append(keys, &sortKey{by: by, reverse: reverse})
		}
		reverse = false
	}
	if reverse || len(keys) == 0 {
		return nil, bad("A sort criterion is missing")
	}
	return keys, nil
}

func (k *sortKey) readsColumn() bool { return k.by != byArrival && k.by != bySize }

func (k *sortKey) isAddress() bool { return k.by > column.BySubject }

// expect makes room for about so many messages.
func (k *sortKey) expect(count int) {
	const perText = 5
	k.places = make([]int32, 0, count)
	if k.by >= 0 {
		count /= perText
		k.texts, k.placeOf, k.seed = make([]string, 0, count), make(map[uint64]int32, count), maphash.MakeSeed()
	}
	k.values = make([]sortValue, 0, count)
}

// add takes the next message, with its value in the Sort column.
func (k *sortKey) add(e listing.Entry, value []byte) {
	switch k.by {
	case byArrival:
		k.addNumber(e.Arrived)
	case bySize:
		k.addNumber(int64(e.WireSize))
	case byDate:
		k.addNumber(column.SentTime(value, e.Arrived))
	default:
		k.addText(column.SortKey(value, k.by))
	}
}

func (k *sortKey) addNumber(number int64) {
	const sign = 1 << 63
	place := int32(len(k.values))
	k.values = append(k.values, sortValue{uint64(number) ^ sign, place})
	k.places = append(k.places, place)
}

func (k *sortKey) addText(text []byte) {
	hash := maphash.Bytes(k.seed, text)
	place, known := k.placeOf[hash]
	if !known {
		var start [8]byte
		copy(start[:], text)
		place = int32(len(k.values))
		k.values = append(k.values, sortValue{binary.BigEndian.Uint64(start[:]), place})
		k.texts = append(k.texts, string(text))
		k.placeOf[hash] = place
	}
	k.places = append(k.places, place)
}

func (k *sortKey) compare(a, b sortValue) int {
	if a.start != b.start || k.by < 0 {
		return cmp.Compare(a.start, b.start)
	}
	return strings.Compare(k.texts[a.place], k.texts[b.place])
}

// ranks returns each value's rank by its place. Equal values share one.
func (k *sortKey) ranks() []int32 {
	slices.SortFunc(k.values, k.compare)
	if k.reverse {
		slices.Reverse(k.values)
	}
	ranks := make([]int32, len(k.values))
	rank := int32(0)
	for i, value := range k.values {
		if i > 0 && k.compare(value, k.values[i-1]) != 0 {
			rank++
		}
		ranks[value.place] = rank
	}
	return ranks
}

// sort is a counting sort of the messages' indexes. Equal ones keep their order.
func (k *sortKey) sort(indexes []int32) []int32 {
	ranks := k.ranks()
	starts := make([]int32, len(ranks)+1)
	for _, place := range k.places {
		starts[ranks[place]+1]++
	}
	for rank := range ranks {
		starts[rank+1] += starts[rank]
	}
	sorted := make([]int32, len(indexes))
	for _, index := range indexes {
		rank := ranks[k.places[index]]
		sorted[starts[rank]] = index
		starts[rank]++
	}
	return sorted
}

// sortedBy returns the messages' indexes. It sorts by the last key first, so that each earlier one overrules it.
func sortedBy(keys []*sortKey) []int32 {
	indexes := make([]int32, len(keys[0].places))
	for i := range indexes {
		indexes[i] = int32(i)
	}
	for _, key := range slices.Backward(keys) {
		indexes = key.sort(indexes)
	}
	return indexes
}
