package imapd

import (
	"slices"
	"strconv"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"echonntp/imapd/internal/front"
	"echonntp/internal/mail/column"
	"echonntp/internal/mail/thread"
	"echonntp/store/listing"
)

// orderer is one SORT or THREAD command (RFC 5256).
type orderer struct {
	*session
	criteria *imap.SearchCriteria
	kind     imapserver.NumKind
	numbers  []uint32 // of the messages found, as the client names them
	// isByArrival has each give entries whose Arrived is the internal date.
	isByArrival bool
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
	dates := o.selected.internalDates(latest)
	defer dates.close()
	o.numbers = make([]uint32, 0, o.selected.known.Len())
	return o.search(o.criteria, func(position int, e listing.Entry) {
		var value []byte
		if from.Name != "" {
			value, _ = values.Get(e)
		}
		if o.isByArrival {
			e.Arrived = dates.of(e)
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
	o.isByArrival = slices.ContainsFunc(keys, func(key *sortKey) bool { return key.by == byArrival })
	var from column.Column
	switch {
	case slices.ContainsFunc(keys, (*sortKey).isAddress):
		from = o.columns.Sort()
	case slices.ContainsFunc(keys, (*sortKey).readsColumn):
		from = o.columns.SubjectSort()
	}
	for _, key := range keys {
		key.expect(o.selected.known.Len())
	}
	err = o.each(from, func(e listing.Entry, value []byte) {
		for _, key := range keys {
			key.add(e, value)
		}
	})
	if err != nil {
		return nil, err
	}
	response := append(make([]byte, 0, 8+7*len(o.numbers)), "* SORT"...)
	for _, index := range sortedBy(keys) {
		response = strconv.AppendUint(append(response, ' '), uint64(o.numbers[index]), 10)
	}
	return response, nil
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
