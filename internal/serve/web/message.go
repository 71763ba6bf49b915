package web

import (
	"errors"
	"html/template"
	"io"
	"net/url"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mimepart"
	"echonntp/internal/mail/thread"
	"echonntp/internal/node/copies"
	"echonntp/internal/node/search"
	"echonntp/store"
	"echonntp/store/listing"
)

const (
	messagesPerPage = 100
	// maxDepth is where indenting stops. A message names the one that it answers, unless that one is just above.
	maxDepth = 5
)

// message is one as a page or a feed shows it.
type message struct {
	search.Headline
	Origin       origin
	Blocks       []block
	Mailto, News template.URL

	Depth      int
	IsUnread   bool
	IsChosen   bool
	IsSameDay  bool   // as the message above
	NewSubject string // if it is not the subject of the message above
	Parent     *parentLink
}

type parentLink struct {
	Target, Author string
}

// origin says how far a message's sender can be trusted.
type origin struct {
	IsSure         bool
	Label, Meaning string
	Via            string // the network that a gateway took the message from
}

func originOf(header mailtext.Header, m *envelope.Message) origin {
	sender := m.Get("Sender")
	o := origin{Label: "unverified", Meaning: "It says that it is from the node " + sender + ", which nothing has proved."}
	switch header.Get("X-Echomail-Origin") {
	case "verified":
		o = origin{IsSure: true, Label: "verified node " + sender[:8], Meaning: "NNCP reports that the node " + sender + " signed its packet. A node that relayed the packet could have changed the text, and the name is the sender's word."}
	case "local":
		o = origin{IsSure: true, Label: "posted here", Meaning: "It was posted on this node."}
	}
	if source := copies.SourceOf(m); source.Network != "" { // the node vouches only for having passed it on
		network := mailtext.Truncate(source.Network, 20)
		o.IsSure, o.Label = false, o.Label+", via "+network
		if network != copies.ArchiveNetwork { // which would stand on every message of an imported list
			o.Via = network
		}
	}
	return o
}

// read returns as much of a message as the page allows. A damaged message shows as damaged, and does not hide its thread.
func (r *request) read(entry listing.Entry, shared *pageAllowance) (message, error) {
	var m message
	err := r.Node.Reader.WithEntry(r.group, entry, func(mail *io.SectionReader) error {
		header, err := mimepart.ReadHeader(mail)
		if err != nil {
			return err
		}
		m = r.messageWith(header)
		return r.withText(mail, shared, func(stored *convert.Stored) error {
			m.Origin = originOf(header, stored.Message)
			m.Blocks, err = r.blocksOf(stored, shared)
			return err
		})
	})
	switch {
	case errors.Is(err, errNotRestored):
		m.Blocks = []block{linkToRest(m.MsgID)}
	case err != nil:
		m.Headline = r.headline(r.group, entry)
		m.Blocks = []block{notice("[This message cannot be read. The node's owner can find out why with \"echonntp check\".]")}
	}
	return m, r.Context().Err()
}

// messageWith returns a message that has a header's facts, and no text yet.
func (r *request) messageWith(header mailtext.Header) message {
	overview := store.Overview{Subject: header.Get("Subject"), From: header.Get("From"), Date: header.Get("Date"), MessageID: header.Get("Message-ID")}
	m := message{Headline: search.HeadlineFrom(r.group, overview)}
	messageID, subject := convert.MessageID(m.MsgID), replySubject(m.Subject)
	references := strings.TrimSpace(header.Get("References") + " " + messageID)
	m.Mailto = r.mailto(url.Values{"subject": {mailtext.OneLine(subject)}, "In-Reply-To": {messageID}, "References": {references}})
	m.News = template.URL("news:" + strings.Trim(messageID, "<>"))
	return m
}

func (r *request) threadPage(msgid string, entry listing.Entry) (*page, error) {
	t, err := r.threadsOfGroup()
	if err != nil {
		return nil, err
	}
	byDate := r.URL.Query().Get("order") == "date"
	all, own, err := t.inOrder(entry, byDate)
	if err != nil {
		return nil, err
	}
	title := r.headline(r.group, t.list.At(int(t.forest.FirstMessage(t.forest.RootOf(all[own].position))))).Subject
	view := struct {
		Frame    frame
		MsgID    string
		Count    int
		Messages []message
		Pager    pager

		ByDate, HasOutline bool
		FirstUnread        string
	}{Frame: r.frame(title), MsgID: msgid, Count: len(all), ByDate: byDate, HasOutline: len(all) >= minOutlined}
	view.Pager, err = r.pager(len(all), messagesPerPage, own)
	if err != nil {
		return nil, err
	}
	if byDate {
		view.Pager.keep("order=date")
	}
	subjectAbove, _ := thread.BaseSubject(title)
	shown := map[int32]*parentLink{}
	shared := newPageAllowance()
	for index := view.Pager.from; index < view.Pager.to; index++ {
		at, allowance := all[index], shared
		if index == own {
			allowance = nil
		}
		m, err := r.read(t.list.At(int(at.position)), allowance)
		if err != nil {
			return nil, err
		}
		m.Depth, m.IsChosen = min(at.depth, maxDepth), index == own && index > 0
		if subject, _ := thread.BaseSubject(m.Subject); subject != subjectAbove {
			m.NewSubject, subjectAbove = m.Subject, subject
		}
		parent, isFirst := t.forest.Parent(at.position), index == view.Pager.from
		if at.depth > 0 && (isFirst || all[index-1].position != parent) { // an answer to the message above needs no link
			m.Parent = r.linkToParent(shown[parent], t.list.At(int(parent)), byDate)
		}
		if byDate {
			m.Depth = 0
		}
		m.IsSameDay = !isFirst && !m.IsChosen && isSameDay(m.Date, view.Messages[len(view.Messages)-1].Date)
		shown[at.position] = &parentLink{"#" + m.MsgID, m.Author}
		view.Messages = append(view.Messages, m)
	}
	view.FirstUnread = r.markMessages(t, all, view.Pager.from, view.Messages)
	return render(r, "thread", view)
}

// linkToParent returns onPage, or if that is nil a link to the parent's own page.
func (r *request) linkToParent(onPage *parentLink, parent listing.Entry, byDate bool) *parentLink {
	if onPage != nil {
		return onPage
	}
	above := r.headline(r.group, parent)
	link := &parentLink{"../" + above.MsgID + "/", above.Author}
	if byDate {
		link.Target += "?order=date"
	}
	return link
}

func isSameDay(a, b time.Time) bool { return a.Year() == b.Year() && a.YearDay() == b.YearDay() }

// keep adds a parameter to the links to the other pages.
func (p *pager) keep(parameter string) {
	for _, link := range []*string{&p.Previous, &p.Next} {
		if *link != "" {
			*link += "&" + parameter
		}
	}
}
