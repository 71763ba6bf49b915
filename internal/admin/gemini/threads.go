package gemini

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/thread"
	"echonntp/internal/node/search"
)

const (
	// maxIndent keeps a deep thread readable, and its index linear in size.
	maxIndent = 10
	backLink  = "\n=> ../" + indexFile + " All groups\n"
)

// threadIndex lists the newest thread first, and replies under their parents by date. A post without a msgid is left out.
func threadIndex(title string, posts []search.Headline, threads *thread.Forest) []byte {
	index := []byte("# " + title + "\n" + backLink)
	for _, root := range slices.Backward(threads.Roots) {
		index = append(index, '\n')
		for position, depth := range threads.Walk(root) {
			if post := posts[position]; post.MsgID != "" {
				label := mailtext.OneLine(fmt.Sprintf("%s %s: %s", post.Date.Format(time.DateOnly), post.Author, post.Subject))
				index = fmt.Appendf(index, "=> %s/%s %s%s\n", post.MsgID, indexFile, strings.Repeat("· ", min(depth, maxIndent)), label)
			}
		}
	}
	return index
}
