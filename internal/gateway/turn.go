package gateway

import (
	"context"
	"io"
)

// minWeight stands for the buffers that work on the shortest text needs.
const minWeight = 32 << 10

// WithTurn waits until the node has room for textSize bytes of text in memory, and then runs work.
// The work must not wait for another machine, and must not take a second turn.
func (g *Gateway) WithTurn(ctx context.Context, textSize int64, work func() error) error {
	release, err := g.Node.Texts.Take(ctx, max(textSize, minWeight))
	if err != nil {
		return err
	}
	defer release()
	return work()
}

// mailSize returns the size of a post's mail file, which bounds the size of the post's text.
func (g *Gateway) mailSize(msgid string) (size int64, err error) {
	err = g.Node.Reader.WithMail(msgid, func(mail *io.SectionReader) error {
		size = mail.Size()
		return nil
	})
	return size, err
}
