package gateway

import (
	"context"
	"io"
)

// minWeight stands for the buffers that work on the shortest text needs.
const minWeight = 32 << 10

// WithTurn runs work that holds so many bytes of text in memory, when the node has room for the text.
// The work must not wait for another machine, and must not take a second turn.
func (g *Gateway) WithTurn(ctx context.Context, textSize int64, work func() error) error {
	release, err := g.node.Texts.Take(ctx, max(textSize, minWeight))
	if err != nil {
		return err
	}
	defer release()
	return work()
}

// mailSize returns the size of a post's mail file, which bounds the size of the post's text.
func (g *Gateway) mailSize(msgid string) (size int64, err error) {
	err = g.node.WithMail(msgid, func(mail *io.SectionReader) error {
		size = mail.Size()
		return nil
	})
	return size, err
}
