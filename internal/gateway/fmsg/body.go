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

// draftOf converts a message's content. A body that is no text that we can read becomes a file.
func (h *host) draftOf(a arrival) (convert.Draft, error) {
	files := a.shown.files()
	body := files[0]
	draft := convert.Draft{Subject: a.subject(), Date: time.UnixMicro(int64(a.shown.Time * 1e6)), Attachments: files[1:]}
	mediaType, params := mailtext.MediaType(a.shown.Parts[0].Type)
	limit := int64(h.Config().Limits.Message) / 2 // decoding may lengthen it
	switch mediaType {
	case "text/plain", "text/gemini":
	case "text/html", "application/xhtml+xml", "text/markdown", "text/x-markdown":
		limit = min(limit, maxMarkup)
	default:
		limit = 0
	}
	if body.Size <= limit {
		raw, err := io.ReadAll(io.NewSectionReader(body.Content, 0, body.Size))
		if err != nil {
			return draft, err
		}
		// No charset is assumed: a file loses nothing, and a wrong guess would be for good.
		text, err := mailtext.DecodeText(raw, params["charset"], "utf-8")
		if err == nil && !strings.Contains(text, "\x00") {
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
		html, ok := markdownToHTML(text)
		if !ok { // as it is written, it is nearly gemtext
			return text, nil
		}
		return convert.HTMLToGemtext(html)
	case "text/html", "application/xhtml+xml":
		return convert.HTMLToGemtext(text)
	}
	return text, nil
}
