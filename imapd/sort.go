package imapd

import (
	"cmp"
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

	places  []int32 // of each message's value in numbers or texts
	numbers []placed[int64]
	texts   []placed[string] // the distinct ones, which in a forum are few
	placeOf map[string]int32
}

type placed[T cmp.Ordered] struct {
	value T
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
		k.texts, k.placeOf = make([]placed[string], 0, count/perText), make(map[string]int32, count/perText)
	}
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
	place := int32(len(k.numbers))
	k.numbers = append(k.numbers, placed[int64]{number, place})
	k.places = append(k.places, place)
}

func (k *sortKey) addText(text []byte) {
	place, known := k.placeOf[string(text)]
	if !known {
		place = int32(len(k.texts))
		k.texts = append(k.texts, placed[string]{string(text), place})
		k.placeOf[k.texts[place].value] = place
	}
	k.places = append(k.places, place)
}

// ranksOf returns each value's rank by its place. Equal values share one.
func ranksOf[T cmp.Ordered](values []placed[T], compare func(a, b T) int, reverse bool) []int32 {
	slices.SortFunc(values, func(a, b placed[T]) int { return compare(a.value, b.value) })
	if reverse {
		slices.Reverse(values)
	}
	ranks := make([]int32, len(values))
	rank := int32(0)
	for i, v := range values {
		if i > 0 && v.value != values[i-1].value {
			rank++
		}
		ranks[v.place] = rank
	}
	return ranks
}

// sort is a counting sort of the messages' indexes. Equal ones keep their order.
func (k *sortKey) sort(indexes []int32) []int32 {
	ranks := ranksOf(k.numbers, cmp.Compare, k.reverse)
	if len(k.texts) > 0 {
		ranks = ranksOf(k.texts, strings.Compare, k.reverse)
	}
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
