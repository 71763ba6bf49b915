package ftn

import "echonntp/internal/gateway"

// The values of seenNotes, besides the digest of a message that we tossed.
const (
	exported    = "exported" // we sent the message
	relayedOnly = "relayed"  // we set the message aside instead of publishing it
)

type seenKey struct {
	Area, ID string
}

// seenNotes has each message that has passed, in either direction. The notes
// stop loops, so they stay until the echo's group is removed.
func seenNotes(g *gateway.Gateway) gateway.Space[seenKey, string] {
	linked := map[string]bool{} // saves a query for each note
	return gateway.Space[seenKey, string]{Name: "seen", While: func(f *gateway.Facts, key seenKey, _ string) bool {
		linked[key.Area] = linked[key.Area] || g.HasPlace(f, key.Area)
		return linked[key.Area]
	}}
}

// assumedNotes has each link whose text had to be guessed at, with the name
// of the charset that was set then and a space, since that name may be empty.
func assumedNotes() gateway.Space[string, string] {
	return gateway.Space[string, string]{Name: "assumed", Forever: "there is only one note for each link"}
}

func lifetimes(g *gateway.Gateway) []gateway.Lifetime {
	return []gateway.Lifetime{seenNotes(g).Lifetime(), assumedNotes().Lifetime()}
}
