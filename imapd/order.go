package imapd

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"echonntp/imapd/internal/front"
	"echonntp/internal/mail/column"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/thread"
	"echonntp/store/listing"
)

// sortKey is one criterion of a SORT, with each message's value.
type sortKey struct {
	name    string
	text    int // for column.SortKey, or -1 if it is a number
	reverse bool
	values  []int64          // a number, or the rank of a text
	ranks   map[string]int64 // until all are known, each text's place among the distinct ones
}

func parseSortKeys(words []string) (keys []*sortKey, err error) {
	texts := map[string]int{
		"ARRIVAL": -1, "DATE": -1, "SIZE": -1, "SUBJECT": column.BySubject, "FROM": column.ByFrom, "TO": column.ByTo,
		"CC": column.ByCc, "DISPLAYFROM": column.ByDisplayFrom, "DISPLAYTO": column.ByDisplayTo,
	}
	reverse := false
	for _, word := range words {
		if word == "REVERSE" && !reverse {
			reverse = true
			continue
		}
		text, known := texts[word]
		if !known {
			return nil, bad("Unknown sort criterion " + mailtext.Truncate(word, 40))
		}
		if !slices.ContainsFunc(keys, func(key *sortKey) bool { return key.name == word }) { // a repeat decides nothing
			keys = append(keys, &sortKey{name: word, text: text, reverse: reverse, ranks: map[string]int64{}})
		}
		reverse = false
	}
	if reverse || len(keys) == 0 {
		return nil, bad("A sort criterion is missing")
	}
	return keys, nil
}

func (k *sortKey) readsColumn() bool { return k.name != "ARRIVAL" && k.name != "SIZE" }

func (k *sortKey) valueOf(e listing.Entry, keys []byte) int64 {
	switch k.name {
	case "ARRIVAL":
		return e.Arrived
	case "SIZE":
		return int64(e.WireSize)
	case "DATE":
		return column.SentTime(keys, e.Arrived)
	}
	text := column.SortKey(keys, k.text)
	place, known := k.ranks[string(text)]
	if !known {
		place = int64(len(k.ranks))
		k.ranks[string(text)] = place
	}
	return place
}

// finish makes the values compare as the criterion asks. In a forum few texts are distinct, so those are sorted alone.
func (k *sortKey) finish() {
	ranks := make([]int64, len(k.ranks))
	for rank, text := range slices.Sorted(maps.Keys(k.ranks)) {
		ranks[k.ranks[text]] = int64(rank)
	}
	for i := range k.values {
		if k.text >= 0 {
			k.values[i] = ranks[k.values[i]]
		}
		if k.reverse {
			k.values[i] = -k.values[i]
		}
	}
}

// orderer is one SORT or THREAD command (RFC 5256).
type orderer struct {
	*session
	criteria *imap.SearchCriteria
	kind     imapserver.NumKind
	numbers  []uint32 // of the messages found, as the client names them
}

func (o *orderer) respond(order *front.Order) ([]byte, error) {
	if order.Command == "THREAD" {
		return o.thread(order.Words[0])
	}
	return o.sort(order.Words)
}

// each visits the messages found, with their values in a column if one is named. A message that cannot be read has none.
func (o *orderer) each(from column.Column, visit func(e listing.Entry, value []byte)) error {
	latest, err := o.selected.latest()
	if err != nil {
		return err
	}
	values := o.selected.column(latest, from)
	defer values.Close()
	return o.search(o.criteria, func(position int, e listing.Entry) {
		var value []byte
		if from.Name != "" {
			value, _ = values.Get(e)
		}
		visit(e, value)
		o.numbers = append(o.numbers, numberOf(o.kind, position, e))
	})
}

func (o *orderer) sort(words []string) ([]byte, error) {
	keys, err := parseSortKeys(words)
	if err != nil {
		return nil, err
	}
	var from column.Column
	if slices.ContainsFunc(keys, (*sortKey).readsColumn) {
		from = o.columns.Sort()
	}
	err = o.each(from, func(e listing.Entry, value []byte) {
		for _, key := range keys {
			key.values = append(key.values, key.valueOf(e, value))
		}
	})
	if err != nil {
		return nil, err
	}
	response := append(make([]byte, 0, 8+7*len(o.numbers)), "* SORT"...)
	for _, row := range sortedRows(keys) {
		response = strconv.AppendUint(append(response, ' '), uint64(o.numbers[row.index]), 10)
	}
	return response, nil
}

// row carries its first value, which mostly decides.
type row struct {
	first int64
	index int
}

func sortedRows(keys []*sortKey) []row {
	for _, key := range keys {
		key.finish()
	}
	rows := make([]row, len(keys[0].values))
	for i, value := range keys[0].values {
		rows[i] = row{value, i}
	}
	slices.SortFunc(rows, func(a, b row) int {
		if a.first != b.first {
			return cmp.Compare(a.first, b.first)
		}
		for _, key := range keys[1:] {
			if order := cmp.Compare(key.values[a.index], key.values[b.index]); order != 0 {
				return order
			}
		}
		return a.index - b.index
	})
	return rows
}

func (o *orderer) thread(algorithm string) ([]byte, error) {
	arrange := map[string]func(*thread.Builder) *thread.Forest{
		"REFERENCES": (*thread.Builder).ByReferencesAndSubject, "ORDEREDSUBJECT": (*thread.Builder).BySubject,
	}[algorithm]
	if arrange == nil {
		return nil, bad("The threading algorithms are REFERENCES and ORDEREDSUBJECT")
	}
	builder := thread.NewBuilder(o.selected.known.Len())
	var message thread.Message
	err := o.each(o.columns.Thread(), func(e listing.Entry, value []byte) {
		column.ReadThread(&message, value, e.Arrived)
		if algorithm == "ORDEREDSUBJECT" {
			message.ID, message.References = 0, message.References[:0] // which saves linking them
		}
		builder.Add(&message)
	})
	if err != nil || len(o.numbers) == 0 {
		return []byte("* THREAD"), err
	}
	return arrange(builder).AppendIMAP([]byte("* THREAD "), func(index int32) uint32 { return o.numbers[index] }), nil
}
