package copies_test

import (
	"strings"
	"testing"

	"echonntp/internal/node"
	"echonntp/internal/node/copies"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
)

// gated receives a FidoNet gateway's copy of one message. Each gateway gives its copy another msgid.
func gated(n *node.Node, text, gateway string) node.Receipt {
	message := fixture.Message("general", text, copies.SourceField+": ftn ECHO 2:1/1 01", "X-Gateway-Node: "+gateway)
	return fixture.Must(n.Receive(strings.NewReader(fixture.Envelope(message)), node.Arrival{}))
}

func TestASecondGatewaysCopyIsDroppedAndStandsForTheFirst(t *testing.T) {
	n := inprocess.NewNode(t).Node
	first := gated(n, "> Some  text\n", "a")
	second := gated(n, "Some text\n", "b")
	fixture.Equal(t, second.Repeat, true)
	fixture.Equal(t, fixture.Must(copies.Canonical(n.Store, second.MsgID)), first.MsgID)
}

func TestAClaimedIDSuppressesNoOtherText(t *testing.T) {
	n := inprocess.NewNode(t).Node
	forged := gated(n, "Forged\n", "a")
	fixture.Equal(t, gated(n, "The true text\n", "b").Repeat, false)
	group := n.CopiesIn(fixture.Must(n.Newsgroup(forged.Newsgroup)))
	source := copies.Source{Network: "ftn", Place: "ECHO", ID: "2:1/1 01"}
	fixture.Equal(t, fixture.Must(group.MsgIDOfSource(source)), forged.MsgID)
}
