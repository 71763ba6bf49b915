package gemini

import (
	"io"
	"strings"
	"testing"

	"echonntp/internal/mail/thread"
	"echonntp/internal/node/search"
	"echonntp/internal/test/cost"
)

func TestCostOfRelinking(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"=> .a\n", "=>", ".a", "a ", " ", "%", "./", "```\n", "\n"},
		Prepare: cost.Reading(func(gemtext string, out io.Writer) {
			_, _ = io.WriteString(out, relink(gemtext, map[string]string{".a": diskName(".a", 0)}))
		}),
		MaxAllocated: 30,
	})
}

// Each line is the subject of a post, which answers the post before if the line starts with "Re".
func TestCostOfTheIndex(t *testing.T) {
	cost.Check(t, cost.Format{
		Tokens: []string{"Re: the post before\n", "A new thread\n", "a", "\x01"},
		Prepare: func(subjects string) func(io.Writer) {
			var posts []search.Headline
			builder := thread.NewBuilder(0)
			for subject := range strings.Lines(subjects) {
				message := thread.Message{ID: uint64(len(posts) + 1)}
				if strings.HasPrefix(subject, "Re") {
					message.References = []uint64{message.ID - 1}
				}
				builder.Add(&message)
				posts = append(posts, search.Headline{MsgID: "id", Subject: subject})
			}
			return func(out io.Writer) { _, _ = out.Write(threadIndex("title", posts, builder.ByReferences())) }
		},
	})
}
