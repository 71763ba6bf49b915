package web

import (
	"cmp"
	"html/template"
	"io"
	"net/url"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
	"echonntp/internal/mail/thread"
	"echonntp/internal/node"
	"echonntp/store"
	"echonntp/store/listing"
)

const (
	messagesPerPage = 100
	// maxDepth is where indenting stops. Each message still names the one that it answers.
	maxDepth = 5
	// maxText and maxChosenText bound a page, whatever its messages have.
	maxText       = 32 << 10
	maxChosenText = 1 << 20
)

// message is one as a page or a feed shows it.
type message struct {
	node.Headline
	Origin       origin
	Blocks       []block
	Mailto, News template.URL

	Depth      int
	IsChosen   bool
	NewSubject string // if it is not the thread's
	Parent     *parentLink
}

type parentLink struct {
	Target, Author string
}

// origin says how far a message's sender can be trusted.
type origin struct {
	Class, Label, Meaning string
}

func originOf(header mailtext.Header, m *envelope.Message) origin {
	sender := m.Get("Sender")
	o := origin{Label: "unverified", Meaning: "It says that it is from the node " + sender + ", which nothing has proved."}
	switch header.Get("X-Echomail-Origin") {
	case "verified":
		o = origin{"sure", "verified node " + sender[:8], "NNCP has proved that it is from the node " + sender + ". The name is that node's word."}
	case "local":
		o = origin{"sure", "posted here", "It was posted on this node."}
	}
	if source := node.SourceOf(m); source.Network != "" { // the node vouches only for having passed it on
		o.Class, o.Label = "", o.Label+", via "+mailtext.Truncate(source.Network, 20)
	}
	return o
}

// read returns a message with up to some bytes of its text. One that is damaged shows as that, and does not hide its thread.
func (r *request) read(entry listing.Entry, limit int) message {
	var m message
	err := r.Node.WithEntry(r.group, entry, func(file *io.SectionReader) error {
		header, headerErr := mimepart.ReadHeader(file)
		stored, err := convert.Restore(file, file.Size())
		if err := cmp.Or(headerErr, err); err != nil {
			return err
		}
		m.Headline = node.HeadlineFrom(r.group, store.Overview{Subject: header.Get("Subject"), From: header.Get("From"), Date: header.Get("Date"), MessageID: header.Get("Message-ID")})
		m.Origin = originOf(header, stored.Message)
		messageID, subject := convert.MessageID(m.MsgID), m.Subject
		if !strings.HasPrefix(strings.ToLower(subject), "re:") {
			subject = "Re: " + subject
		}
		m.Mailto = r.mailto(url.Values{"subject": {mailtext.OneLine(subject)}, "In-Reply-To": {messageID}, "References": {strings.TrimSpace(header.Get("References") + " " + messageID)}})
		m.News = template.URL("news:" + strings.Trim(messageID, "<>"))
		m.Blocks, err = r.blocksOf(stored, limit)
		return err
	})
	if err != nil {
		m.Headline = r.headline(r.group, entry)
		m.Blocks = []block{{Kind: "text", Lines: []string{"[This message cannot be read. The node's owner can find out why with \"echonntp check\".]"}}}
	}
	return m
}

func (r *request) threadPage(msgid string, entry listing.Entry) (*page, error) {
	t, err := r.threadsOfGroup()
	if err != nil {
		return nil, err
	}
	all, own, err := t.threadOf(entry)
	if err != nil {
		return nil, err
	}
	title := r.headline(r.group, t.list.At(int(all[0].position))).Subject
	view := struct {
		Frame    frame
		MsgID    string
		Count    int
		Messages []message
		Pager    pager
	}{Frame: r.frame(title), MsgID: msgid, Count: len(all)}
	view.Pager, err = r.pager(len(all), messagesPerPage, own)
	if err != nil {
		return nil, err
	}
	base, _ := thread.BaseSubject(title)
	shown := map[int32]*parentLink{}
	for index := view.Pager.from; index < view.Pager.to; index++ {
		at, limit := all[index], maxText
		if index == own {
			limit = maxChosenText
		}
		m := r.read(t.list.At(int(at.position)), limit)
		m.Depth, m.IsChosen = min(at.depth, maxDepth), index == own && index > 0
		if subject, _ := thread.BaseSubject(m.Subject); subject != base {
			m.NewSubject = m.Subject
		}
		parent := t.forest.Parent(at.position)
		m.Parent = shown[parent]
		if m.Parent == nil && at.depth > 0 { // it is on an earlier page
			above := r.headline(r.group, t.list.At(int(parent)))
			m.Parent = &parentLink{"../" + above.MsgID + "/", above.Author}
		}
		shown[at.position] = &parentLink{"#" + m.MsgID, m.Author}
		view.Messages = append(view.Messages, m)
	}
	return render(r, "thread", view)
}
