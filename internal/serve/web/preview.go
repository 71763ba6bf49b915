package web

import (
	"cmp"
	"html/template"
	"strings"

	"echonntp/internal/mail/gemtext"
	"echonntp/internal/node"
)

// preview shows the message that Publish would make of a post. The attachments have no addresses yet, so they are only named.
func (c *composer) preview(post node.Post) error {
	message, attachments, err := c.Node.Compose(post, c.group)
	if err != nil {
		return err
	}
	sizes := map[string]int64{}
	for _, file := range attachments {
		sizes[file.Name] = file.Size
	}
	l := linker{request: c.request, msgid: message.ID}
	start, _ := chosenAllowance().startOf(message.Text)
	c.view.Preview = parseGemtext(strings.ToValidUTF8(string(start), ""), func(target, label string) block {
		name := gemtext.FileName(target)
		if size, isAttached := sizes[name]; isAttached {
			return textBlock("Attached: " + cmp.Or(label, name) + ", " + sizeOf(size))
		}
		link := l.link(target, label)
		if c.parent == "" { // the group's page is one step above a message's page
			link.Target = template.URL(strings.TrimPrefix(string(link.Target), "../"))
		}
		return link
	})
	if len(start) < len(message.Text) {
		c.view.Preview = append(c.view.Preview, textBlock("[The preview ends here. The post has the whole text.]"))
	}
	return nil
}

func textBlock(line string) block { return block{Kind: "text", Lines: []string{line}} }
