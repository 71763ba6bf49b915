package submit

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/node/membermail"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

const (
	// clientClockSlack is how far a client's Date may be from ours and still be used.
	clientClockSlack = 24 * time.Hour
	maxRecipients    = 1000
	// maxLetterRecipients bounds the copies of a private letter, each of which has its attachments.
	maxLetterRecipients = 100
)

// Submission is how a mail or an article was handed in.
type Submission struct {
	Poster
	// Recipients are the addresses of groups and people. Without any, the Newsgroups field names the groups.
	Recipients []string
	// HeaderRecipients adds the addresses in To, Cc and Bcc, as sendmail -t does.
	HeaderRecipients bool
	// Skipped, if set, lets recipients through that the node cannot reach, provided that there is
	// also a group. It is told of each. Mail programs add the author to every reply.
	Skipped func(address string)
	// Strict refuses a mail for both a group and an address in another network, whatever Skipped.
	Strict bool
	// Remark, if set, is told what had to be assumed about the mail or its author.
	Remark  func(text string)
	From    convert.Author // stands in for a missing From field
	Private PrivateMail    // if set, takes mail that is for people in other networks and no group
	// Delivered, if set, is told how many members a private letter was for.
	Delivered func(recipients int)
	// Preview, if set, gets a letter for members instead of their INBOXes.
	Preview io.Writer
}

// PrivateMail carries mail to people in other networks.
type PrivateMail interface {
	// Reaches reports whether an address may belong to another network.
	Reaches(address string) bool
	// Send sends a post that has no groups to all the recipients, or refuses it. Its commit runs the post's Also.
	Send(post node.Post, recipients []string) error
}

func (s Submission) recipients(mail *convert.Post) []string {
	if s.HeaderRecipients {
		return slices.Concat(s.Recipients, mail.Recipients)
	}
	return s.Recipients
}

func (s Submission) remark(text string) {
	if s.Remark != nil && text != "" {
		s.Remark(text)
	}
}

// PublishMail publishes a mail or an article. Private mail gives no receipts.
func (d Desk) PublishMail(r io.Reader, submission Submission) (receipts []node.Receipt, err error) {
	err = d.WithPost(r, submission, func(post node.Post) error {
		receipts, err = d.node.Publish(post)
		return err
	})
	return receipts, err
}

// WithPost reads a mail or an article, and calls use with the post that it makes. A mail that is only for
// people goes to the members' INBOXes and to submission.Private instead. Either runs during a turn at Texts.
func (d Desk) WithPost(r io.Reader, submission Submission, use func(node.Post) error) error {
	settings := d.node.Config()
	spool := d.node.Disk.NewSpool(d.node.Store.TempDir())
	defer spool.Close()
	source := &turnAtEnd{source: r, turns: d.node.Texts}
	defer source.end()
	mail, err := convert.ParsePost(source, convert.PostOptions{
		Spool: spool, Limits: settings.Limits.ForEnvelopes(), FallbackCharset: settings.FallbackCharset, MayBeLetter: true,
	})
	if err != nil {
		return err
	}
	recipients := submission.recipients(mail)
	if len(recipients)+len(mail.Newsgroups) > maxRecipients || len(mail.Addressees) > maxRecipients {
		return fault.Input.Errorf("the post has more recipients than the limit of %d; choose fewer", maxRecipients)
	}
	h := handedIn{desk: d, Submission: submission, mail: mail, post: postOf(mail)}
	if h.members, err = d.directoryFor(mail, submission.Poster); err != nil {
		return err
	}
	if h.audience, err = h.members.sort(recipients, submission.Private); err != nil {
		return err
	}
	// A mail that is only for people stays unpublished, even if it names the newsgroup that it answers.
	if h.audience.isPrivate() {
		return h.sendLetter()
	}
	return h.publish(use)
}

func postOf(mail *convert.Post) node.Post {
	post := node.Post{
		Draft:     convert.Draft{Subject: mail.Subject, Text: mail.Text, Attachments: mail.Attachments, KeepCR: mail.KeepCR},
		Ancestors: mail.Ancestors, ClientID: mail.MessageID, IsImportant: mail.IsImportant, Shown: mail.Shown,
	}
	if time.Since(mail.Date).Abs() <= clientClockSlack {
		post.Date = mail.Date
	}
	return post
}

// handedIn is one mail or article on its way to groups or people.
type handedIn struct {
	Submission
	desk     Desk
	mail     *convert.Post
	post     node.Post
	author   Author
	members  *directory
	audience audience
}

// prepareToLeave readies the post for other nodes and networks, which get converted text and see the name that From claims.
func (h *handedIn) prepareToLeave() (err error) {
	if h.mail.Unfit != nil {
		return h.mail.Unfit
	}
	h.remarkOnCharset()
	claimed := cmp.Or(convert.MailAuthor(h.mail.Name, h.mail.Address), h.From)
	h.author, err = h.desk.sign(&h.post, h.Poster, claimed)
	h.remark(h.author.Remark)
	return err
}

// prepareToStay readies a letter that is only for members. It is from the sender's account, whatever From says.
func (h *handedIn) prepareToStay() (err error) {
	if h.mail.Content == nil {
		h.remarkOnCharset()
	}
	h.author, err = h.desk.sign(&h.post, h.Poster, convert.Author{})
	return err
}

func (h *handedIn) remarkOnCharset() {
	if h.mail.Assumed != "" {
		h.remark(fmt.Sprintf("some text had no usable charset label, and was read as %s; if that is wrong, send UTF-8 or set fallback_charset", h.mail.Assumed))
	}
}

func (h *handedIn) letter() membermail.Letter {
	letter := membermail.Letter{Post: h.post, Content: h.mail.Content, Recipients: h.members.withoutEcho(h.audience, h.mail, h.author.Account)}
	letter.To, letter.Cc = h.members.shown(h.mail, h.audience.foreign)
	return letter
}

// sendLetter sends a private mail to all of its recipients, or to none.
func (h *handedIn) sendLetter() error {
	if err := h.members.checkReaches(h.audience); err != nil {
		return err
	}
	prepare := h.prepareToStay
	if len(h.audience.foreign) > 0 {
		prepare = h.prepareToLeave
	}
	if err := prepare(); err != nil {
		return err
	}
	if len(h.audience.members) == 0 {
		return h.sendAbroad(h.post)
	}
	if h.author.Account == "" {
		return fault.Input.Errorf("a private letter needs an account to send it; ask the node's owner for one")
	}
	letter, carrier := h.letter(), membermail.On(h.desk.node)
	var err error
	switch {
	case h.Preview != nil:
		return cmp.Or(carrier.Preview(h.Preview, letter), h.sendAbroad(h.post))
	case len(h.audience.foreign) > 0:
		err = carrier.SendWith(letter, h.sendAbroad)
	default:
		err = carrier.Send(letter)
	}
	if err == nil && h.Delivered != nil {
		h.Delivered(len(letter.Recipients))
	}
	return err
}

func (h *handedIn) sendAbroad(post node.Post) error {
	if len(h.audience.foreign) == 0 {
		return nil
	}
	return h.Private.Send(post, h.audience.foreign)
}

func (h *handedIn) publish(use func(node.Post) error) (err error) {
	if err := h.desk.checkIsNew(h.mail); err != nil {
		return err
	}
	if err := h.prepareToLeave(); err != nil {
		return err
	}
	if err := h.members.checkMayPublish(h.audience, h.mail, h.Submission); err != nil {
		return err
	}
	names := h.audience.groups
	if len(h.Recipients) == 0 {
		names = slices.Concat(names, h.mail.Newsgroups)
	}
	finder := groupFinder{members: h.members, seemsPrivate: len(h.audience.members) > 0 || h.members.answersLetter, remark: h.remark}
	if h.post.Groups, err = h.desk.groupsFor(names, h.author, finder.find); err != nil {
		return err
	}
	areas := h.desk.node.Config().Areas
	if h.mail.LocalOnly && slices.ContainsFunc(h.post.Groups, func(g store.Folder) bool { return areas[g.Area].Sends() }) {
		return fault.Input.Errorf("a post reaches every node of its area, whatever its Distribution; remove that field, or post to a local group")
	}
	for _, address := range slices.Concat(h.audience.foreign, h.audience.others) {
		h.Skipped(address)
	}
	if len(h.recipients(h.mail)) == 0 && len(h.mail.Recipients) > 0 {
		h.remark("the node mails no copy of an article to the addresses in To, Cc or Bcc")
	}
	h.post.Copied = h.members.withoutEcho(h.audience, h.mail, h.author.Account)
	return use(h.post)
}

// checkIsNew refuses a mail that was fetched from a node and handed back whole, as a
// feeding program or a "bounce" does. The copy would be published under the original author's name.
func (d Desk) checkIsNew(mail *convert.Post) error {
	if mail.IsLetter || node.IsLetterID(mail.MessageID) {
		return fault.Input.Errorf("this is a private letter, and would be published as its author's; write a new post instead")
	}
	places, err := d.node.Store.Find("<" + mail.MessageID + ">")
	if err != nil {
		return err
	}
	if mail.Stored || len(places) > 0 {
		return fault.WithShellAdvice(fault.Input.Errorf("this article is in Echomail already; write a follow-up instead"),
			`"echonntp resend" sends the node's own post again`)
	}
	return nil
}
