// Package submit turns what people hand in, as a mail, an article or a plain text, into posts and letters.
// It decides whose name a post carries, which groups the poster may write to, and which member an address means.
package submit

import (
	"errors"
	"io"

	"echonntp/internal/node"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/budget"
)

// Desk takes in what people write, for one node.
type Desk struct{ node *node.Node }

// To returns a node's desk.
func To(n *node.Node) Desk { return Desk{n} }

// Preview writes the messages that Publish would send.
func (d Desk) Preview(w io.Writer, post node.Post) error {
	for _, group := range post.Groups {
		message, _, err := d.node.Compose(post, group)
		if err != nil {
			return err
		}
		if _, err := w.Write(message.Raw); err != nil {
			return err
		}
	}
	return nil
}

// turnAtEnd takes a turn when its source ends, weighed by all that was read. It suits a parser
// that spools its whole input first, so that a slow client never holds a turn.
type turnAtEnd struct {
	source  io.Reader
	turns   *budget.Budget
	size    int64
	release func() // nil until the turn is taken
}

func (t *turnAtEnd) Read(p []byte) (int, error) {
	n, err := t.source.Read(p)
	t.size += int64(n)
	if errors.Is(err, io.EOF) && t.release == nil {
		t.release = reading.AwaitTurn(t.turns, t.size)
	}
	return n, err
}

func (t *turnAtEnd) end() {
	if t.release != nil {
		t.release()
	}
}
