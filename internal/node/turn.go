package node

import (
	"context"
	"errors"
	"io"

	"echonntp/convert"
	"echonntp/internal/sys/budget"
)

const (
	// textBudget lets the node work on one text of the default largest size at a time, or on many smaller texts.
	textBudget = 16 << 20
	// minWeight stands for the buffers that work on the shortest text needs.
	minWeight = 32 << 10
)

// awaitTurn waits as long as it takes, since a message that has arrived whole is stored even if its client has gone.
func awaitTurn(turns *budget.Budget, size int64) (release func()) {
	release, _ = turns.Take(context.Background(), max(size, minWeight)) // only a context can fail it
	return release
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
		t.release = awaitTurn(t.turns, t.size)
	}
	return n, err
}

func (t *turnAtEnd) end() {
	if t.release != nil {
		t.release()
	}
}

// Consult is WithOriginal for a brief look at another message, such as a post's parent. It may be called
// during a turn at Texts, because it takes turns of its own. use must not keep the text, or wait for anything.
func (r *Reader) Consult(msgid string, use func(*convert.Stored) error) error {
	return r.WithMail(msgid, func(mail *io.SectionReader) error {
		defer awaitTurn(r.consulted, mail.Size())()
		return restoring(use)(mail)
	})
}
