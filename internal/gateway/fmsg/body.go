package fmsg

import (
	"io"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/mail/mailtext"
)

// maxMarkup bounds the HTML or Markdown that is converted, which takes many times its size in memory.
const maxMarkup = 1 << 20

// textLimit returns the size of the largest body of a type that is read as text.
func (h *host) textLimit(mediaType string) int64 {
	limit := int64(h.longestText())
	switch {
	case isMarkup(mediaType):
		return min(limit, maxMarkup)
	case mediaType == "text/plain", mediaType == "text/gemini":
		return limit
	}
	return 0
}

// longestText bounds a text as it is sent and once it is decoded, since storing a text takes many times its size.
func (h *host) longestText() int { return int(h.Config().Limits.Message) / 2 }

func isMarkup(mediaType string) bool {
	return slices.Contains([]string{"text/html", "application/xhtml+xml", "text/markdown", "text/x-markdown"}, mediaType)
}

// weightOf returns the size of the turn that it takes to convert and store a body.
func (h *host) weightOf(body codec.Part) int64 {
	// Decoding makes up to three bytes of one. Markup may grow further, and its parser holds far more than its text.
	const textGrowth, markupGrowth = 3, 64
	mediaType, _ := mailtext.MediaType(body.Type)
	switch {
	case body.Size > h.textLimit(mediaType):
		return 0 // it is streamed as a file
	case isMarkup(mediaType):
		return markupGrowth * body.Size
	}
	return textGrowth * body.Size
}

// draftOf converts a message's content. A body that is no text that we can read becomes a file.
func (h *host) draftOf(a arrival) (convert.Draft, error) {
	files := a.shown.files()
	body := files[0]
	draft := convert.Draft{Subject: a.subject(), Date: time.UnixMicro(int64(a.shown.Time * 1e6)), Attachments: files[1:]}
	mediaType, params := mailtext.MediaType(a.shown.Parts[0].Type)
	if body.Size <= h.textLimit(mediaType) {
		raw := make([]byte, body.Size)
		if _, err := io.ReadFull(io.NewSectionReader(body.Content, 0, body.Size), raw); err != nil {
			return draft, err
		}
		// No charset is assumed: a file loses nothing, and a wrong guess would be for good.
		text, err := mailtext.DecodeText(raw, params["charset"], "utf-8")
		if err == nil && !strings.Contains(text, "\x00") && len(text) <= h.longestText() {
			var pictures []envelope.Attachment
			draft.Text, pictures = toGemtext(mediaType, strings.ReplaceAll(text, "\r\n", "\n"))
			draft.Attachments = append(draft.Attachments, pictures...)
			return draft, nil
		}
	}
	var taken []string
	for _, file := range draft.Attachments {
		taken = append(taken, file.Name)
	}
	body.Name = codec.CleanFileName(convert.DefaultName(mediaType), taken)
	draft.Attachments = slices.Insert(draft.Attachments, 0, body)
	return draft, nil
}

func toGemtext(mediaType, text string) (string, []envelope.Attachment) {
	switch mediaType {
	case "text/markdown", "text/x-markdown":
		if len(text) > maxMarkdown {
			break
		}
		if html, ok := markdownToHTML(text); ok {
			return convert.HTMLToGemtext(html)
		}
	case "text/html", "application/xhtml+xml":
		return convert.HTMLToGemtext(text)
	}
	return text, nil // Markdown as it is written is nearly gemtext
}
