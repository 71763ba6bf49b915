package reading

import (
	"context"
	"io"

	"echonntp/convert"
	"echonntp/internal/sys/budget"
)

const (
	// TextBudget lets the node work on one text of the default largest size at a time, or on many smaller texts.
	TextBudget = 16 << 20
	// minWeight stands for the buffers that work on the shortest text needs.
	minWeight = 32 << 10
)

// AwaitTurn waits as long as it takes, since a message that has arrived whole is stored even if its client has gone.
func AwaitTurn(turns *budget.Budget, size int64) (release func()) {
	release, _ = turns.Take(context.Background(), max(size, minWeight)) // only a context can fail it
	return release
}

// Consult is WithOriginal for a brief look at another message, such as a post's parent. It may be called
// during a turn at Texts, because it takes turns of its own. use must not keep the text, or wait for anything.
func (r *Reader) Consult(msgid string, use func(*convert.Stored) error) error {
	return r.WithMail(msgid, func(mail *io.SectionReader) error {
		defer AwaitTurn(r.consulted, mail.Size())()
		return restoring(use)(mail)
	})
}
