package web

import (
	"html/template"
	"net/url"
	"strings"

	"echonntp/internal/node"
)

// preview shows the message that Publish would make of a post. The attachments have no addresses yet, so they are only named.
func (c *composer) preview(post node.Post) error {
	message, attachments, err := c.Node.Compose(post, c.group)
	if err != nil {
		return err
	}
	l := linker{c.request, message.ID, map[string]int64{}, map[string]bool{}}
	for _, file := range attachments {
		l.sizes[file.Name] = file.Size
	}
	link := func(target, label string) block {
		b := l.link(target, label)
		if b.isFile {
			return notice("Attached: " + b.Label + ", " + b.Note)
		}
		b.Target = template.URL(c.fromForm(string(b.Target)))
		return b
	}
	article := func(target *url.URL) string { return c.fromForm(l.pageOfArticle(target)) }
	allowed := chosenAllowance()
	start, used, isWhole := allowed.startOf(message.Text)
	p := parser{link: link, markup: markup{spare: allowed.forMarkup(used), article: article}}
	c.view.Preview = p.parse(start)
	if !isWhole {
		c.view.Preview = append(c.view.Preview, notice("[The preview ends here. The post has the whole text.]"))
	}
	return nil
}

// fromForm adjusts a link that starts from a message's page. The form for a new thread is one step above such a page.
func (c *composer) fromForm(target string) string {
	if c.parent == "" {
		return strings.TrimPrefix(target, "../")
	}
	return target
}
