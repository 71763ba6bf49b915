package gemini

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/store"
)

// maxIndent keeps a deep thread readable, and its index linear in size.
const maxIndent = 10

type post struct {
	msgid     string
	label     string
	date      time.Time
	ancestors []string // Message-IDs, root first
	replies   []*post
	depth     int
}

func newPost(overview store.Overview) *post {
	p := &post{ancestors: mailtext.MessageIDs(overview.References)}
	p.msgid, _ = convert.MsgID(overview.MessageID)
	p.date, _ = mailtext.ParseDate(overview.Date)
	from := mailtext.Author(overview.From)
	author := cmp.Or(mailtext.DecodeWords(from.Name), from.Addr())
	p.label = mailtext.OneLine(fmt.Sprintf("%s %s: %s", p.date.Format(time.DateOnly), author, mailtext.DecodeWords(overview.Subject)))
	return p
}

// threadIndex lists the newest thread first, and replies under their parents by date.
func threadIndex(title string, posts []*post) []byte {
	slices.SortStableFunc(posts, func(a, b *post) int { return a.date.Compare(b.date) })
	byID := make(map[string]*post, len(posts))
	for _, p := range posts {
		byID[p.msgid+"@"+convert.Domain] = p
	}
	var stack []*post
	for _, p := range posts {
		var parent *post
		for _, id := range p.ancestors {
			parent = cmp.Or(byID[id], parent)
		}
		if parent == nil {
			stack = append(stack, p)
		} else {
			parent.replies = append(parent.replies, p)
		}
	}

	index := fmt.Appendf(nil, "# %s\n\n=> ../%s All groups\n", title, indexFile)
	for len(stack) > 0 {
		p := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		indent := strings.Repeat("· ", min(p.depth, maxIndent))
		if p.depth == 0 {
			index = append(index, '\n')
		}
		index = fmt.Appendf(index, "=> %s/%s %s%s\n", p.msgid, indexFile, indent, p.label)
		for _, reply := range slices.Backward(p.replies) {
			reply.depth = p.depth + 1
			stack = append(stack, reply)
		}
	}
	return index
}
