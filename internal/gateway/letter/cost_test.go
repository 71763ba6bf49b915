package letter

import (
	"fmt"
	"io"
	"testing"

	"echonntp/internal/gateway/naming"
	"echonntp/internal/test/cost"
)

func TestCostOfAPostDoesNotMultiplyByItsSubscribers(t *testing.T) {
	var subscribers []naming.Address
	for i := range 300 {
		subscribers = append(subscribers, naming.Address{Mailbox: fmt.Sprint("reader", i), Host: "example.org"})
	}
	cost.Check(t, cost.Format{
		Shapes:  []cost.Shape{cost.Runs("word "), cost.Runs("<")},
		Prepare: cost.Reading(func(text string, _ io.Writer) { Outgoing{Text: text}.Parcels(subscribers) }),
	})
}
