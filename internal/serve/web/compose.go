package web

import (
	"cmp"
	"crypto/rand"
	"io"
	"net/http"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/node"
	"echonntp/internal/node/search"
	"echonntp/internal/node/submit"
	"echonntp/internal/sys/fault"
	"echonntp/store/listing"
)

// maxQuoted bounds how much of a message is quoted.
const maxQuoted = 32 << 10

var errPostingIsOff error = refusal{http.StatusForbidden, "The node's owner has turned posting on the web off. Post from a news or mail program."}

// composeView is the page on which a post is written.
type composeView struct {
	Frame  frame
	Draft  draft
	Action string
	Parent *search.Headline // nil for a new thread
	// Author is the name that the post will carry. Without a login it is "", and the page tells nothing of the group.
	Author           string
	Leaves, IsPublic bool
	Preview          []block
}

// composer handles one request for the form that writes a post.
type composer struct {
	*request
	parent      string // a msgid, or "" for a new thread
	parentEntry listing.Entry
	view        composeView
}

// isCompose reports whether the address is /NEWSGROUP/?compose or /NEWSGROUP/MSGID/?reply.
func (r *request) isCompose() bool {
	query := r.URL.Query()
	return len(r.path) == 2 && r.path[1] == "" && query.Has("compose") ||
		len(r.path) == 3 && envelope.IsMsgID(r.path[1]) && r.path[2] == "" && query.Has("reply")
}

func (r *request) newComposer() *composer {
	c := &composer{request: r, view: composeView{Action: "?compose"}}
	if len(r.path) == 3 {
		c.parent, c.view.Action = r.path[1], "?reply"
	}
	return c
}

// composePage shows an empty form.
func (r *request) composePage() error {
	switch {
	case r.Node.Config().Web.ReadOnly:
		return errPostingIsOff
	case !r.takesPasswords():
		return errNeedsHTTPS
	case r.reader.login == nil:
		return r.seeOther("login?next=" + url.QueryEscape(r.visitor().Next))
	}
	c := r.newComposer()
	if err := c.describe(); fault.IsInput(err) {
		return refusal{http.StatusForbidden, sentence(err)}
	} else if err != nil {
		return err
	}
	if c.view.Parent != nil {
		c.view.Draft.Subject = replySubject(c.view.Parent.Subject)
	}
	if r.URL.Query().Has("quote") {
		c.quote()
	}
	return c.show(http.StatusOK)
}

// takePost handles a sent form. Whatever goes wrong, the answer is the form again, with what was typed.
// loginErr is what identify returned.
func (r *request) takePost(loginErr error) error {
	c, upload := r.newComposer(), r.newUpload()
	c.view.Draft = r.readDraft(upload)
	msgid, err := c.act(loginErr)
	if msgid != "" || len(upload.files) == 0 {
		upload.spool.Close()
	} else {
		r.uploads.hold(upload, 2*int64(r.Node.Config().Limits.Envelope))
	}
	switch {
	case msgid != "":
		return r.seeOther(r.group.Name + "/" + msgid + "/")
	case err != nil:
		return c.showRefused(err)
	case len(c.view.Draft.Problems) > 0:
		return c.show(http.StatusUnprocessableEntity)
	}
	return c.show(http.StatusOK)
}

// act does what the form's button asks. It returns a msgid if the draft is posted.
func (c *composer) act(loginErr error) (msgid string, err error) {
	switch {
	case c.Node.Config().Web.ReadOnly:
		return "", errPostingIsOff
	case loginErr != nil:
		return "", loginErr
	case c.reader.login == nil:
		return "", c.askForLogin()
	}
	if c.group, err = c.Node.Store.Folder("", c.path[0]); err != nil {
		return "", err
	}
	if err := c.describe(); fault.IsInput(err) {
		return "", refusal{http.StatusForbidden, sentence(err)}
	} else if err != nil {
		return "", err
	}
	d := &c.view.Draft
	if d.wantsQuote {
		c.quote()
		return "", nil
	}
	if len(d.Text) > maxTyped {
		d.complain("The text is longer than %s. Shorten the text, or attach it as a file.", sizeOf(maxTyped))
	}
	if d.Subject = strings.TrimSpace(d.Subject); d.Subject == "" && c.parent == "" {
		d.complain("A new thread needs a subject.")
	}
	switch {
	case len(d.Problems) > 0:
		return "", nil
	case d.wantsPreview:
		return "", c.withPost(c.preview)
	}
	return c.publish()
}

func (c *composer) poster() submit.Poster {
	return submit.Poster{Account: c.reader.account.Name, StillValid: c.reader.login.Check}
}

// describe fills in what the form says about the post. An error of the kind fault.Input says why the member may not post here.
func (c *composer) describe() error {
	if c.parent != "" {
		entry, err := c.entryOf(c.parent)
		if err != nil {
			return err
		}
		headline := c.headline(c.group, entry)
		c.parentEntry, c.view.Parent = entry, &headline
	}
	author, err := submit.To(c.Node).AuthorFor(c.poster(), convert.Author{})
	if err != nil {
		return err
	}
	public, _ := c.public()
	c.view.Author, c.view.Leaves, c.view.IsPublic = author.Name, c.Node.Config().SendsOn(c.group.Area, c.group.Name), public.Has(c.group)
	return c.Node.CheckMayPost(c.group, author.IsOwner)
}

// quote puts the parent's text before what was typed.
func (c *composer) quote() {
	if c.view.Parent == nil {
		return
	}
	err := c.Node.Reader.WithEntry(c.group, c.parentEntry, func(mail *io.SectionReader) error {
		return c.withText(mail, nil, func(stored *convert.Stored) error {
			c.view.Draft.Text = quoted(c.view.Parent.Author, stored.Message.Text) + c.view.Draft.Text
			return nil
		})
	})
	if err != nil {
		c.view.Draft.complain("The message cannot be read, so it is not quoted.")
	}
}

func quoted(author string, text []byte) string {
	start := strings.ToValidUTF8(string(text[:min(len(text), maxQuoted)]), "")
	var quote strings.Builder
	quote.WriteString(author + " wrote:\n")
	for line := range strings.Lines(strings.TrimRight(start, "\r\n")) {
		quote.WriteString(strings.TrimSpace("> "+line) + "\n")
	}
	if len(text) > maxQuoted {
		quote.WriteString("> […]\n")
	}
	return quote.String() + "\n"
}

func replySubject(subject string) string {
	if strings.HasPrefix(strings.ToLower(subject), "re:") {
		return subject
	}
	return "Re: " + subject
}

// withPost calls use with the post that the draft makes.
func (c *composer) withPost(use func(node.Post) error) error {
	d := c.view.Draft
	files := func(visit func(string, io.Reader) error) error {
		for _, file := range d.Files {
			if err := visit(file.Name, io.NewSectionReader(file.Content, 0, file.Size)); err != nil {
				return err
			}
		}
		return nil
	}
	return submit.To(c.Node).WithTextPost(strings.NewReader(d.Text), submit.TextPost{
		Poster: c.poster(), Newsgroups: []string{c.group.Name}, Subject: d.Subject, ReplyTo: c.parent, Charset: "utf-8", Files: files,
		Warn: func(string, ...any) {}, // the text is UTF-8, and the form shows the author's name
	}, use)
}

func (c *composer) publish() (msgid string, err error) {
	log := c.Node.Log.With("by", "HTTP", "account", c.reader.account.Name)
	err = c.withPost(func(post node.Post) error {
		if id := c.view.Draft.ID; id != "" {
			post.ClientID = url.QueryEscape(id) + "@web.invalid"
		}
		receipts, err := c.Node.Publish(post)
		if err == nil {
			msgid = receipts[0].MsgID
			log.Info("posted", "group", receipts[0].Newsgroup, "msgid", msgid, "repeat", receipts[0].Repeat)
		}
		return err
	})
	if fault.IsInput(err) {
		log.Warn("refused a post", "error", err)
	}
	return msgid, err
}

func (c *composer) showRefused(err error) error {
	known := refusal{http.StatusUnprocessableEntity, sentence(err)}
	if !fault.IsInput(err) {
		known = c.refusalOf(err)
	}
	c.view.Draft.Problems = append([]string{known.text}, c.view.Draft.Problems...)
	return c.show(known.status)
}

func (c *composer) show(status int) error {
	title := "New thread"
	if c.parent != "" {
		title = "Reply"
	}
	if c.reader.login != nil && c.reader.login.Check() != nil { // the login ended while the form was on its way
		c.reader = reader{}
	}
	c.view.Frame, c.view.Draft.ID = c.frame(title), cmp.Or(c.view.Draft.ID, rand.Text())
	c.view.Frame.Visitor.Next = ""
	return sendForm(c.request, status, "compose", c.view)
}

// sentence makes a sentence of an error's text.
func sentence(err error) string {
	first, size := utf8.DecodeRuneInString(err.Error())
	if word, _, _ := strings.Cut(err.Error(), " "); strings.Contains(word, ".") { // a newsgroup keeps its case
		return err.Error() + "."
	}
	return string(unicode.ToUpper(first)) + err.Error()[size:] + "."
}
