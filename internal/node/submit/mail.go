package submit

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

const (
	// clientClockSlack is how far a client's Date may be from ours and still be used.
	clientClockSlack = 24 * time.Hour
	// maxCrosspost bounds the copies that one post makes on every node.
	maxCrosspost  = 20
	maxRecipients = 1000
)

// Submission is how a mail or an article was handed in.
type Submission struct {
	Poster
	// AnyGroupName lets a group be named as FindGroup does, as commands do.
	AnyGroupName bool
	// Recipients are the posting addresses. Without any, the Newsgroups field names the groups.
	Recipients []string
	// HeaderRecipients adds the addresses in To, Cc and Bcc, as sendmail -t does.
	HeaderRecipients bool
	// Skipped, if set, lets recipients that are people through, provided that there is
	// also a group. It is told of each. Mail programs add the author to every reply.
	Skipped func(address string)
	// Strict refuses a mail for both a group and an address in another network, whatever Skipped.
	Strict bool
	// Remark, if set, is told what had to be assumed about the mail or its author.
	Remark  func(text string)
	From    convert.Author // stands in for a missing From field
	Private PrivateMail    // if set, takes mail that is for people and no group
}

// PrivateMail carries mail to people in other networks.
type PrivateMail interface {
	// Reaches reports whether an address may belong to another network.
	Reaches(address string) bool
	// Send sends a post that has no groups to all the recipients, or refuses it.
	Send(post node.Post, recipients []string) error
}

func (s Submission) recipients(mail *convert.Post) []string {
	if s.HeaderRecipients {
		return slices.Concat(s.Recipients, mail.Recipients)
	}
	return s.Recipients
}

// isPrivate reports whether a mail is for people in other networks.
func (s Submission) isPrivate(recipients []string) (bool, error) {
	if s.Private == nil || !slices.ContainsFunc(recipients, s.Private.Reaches) {
		return false, nil
	}
	public := slices.ContainsFunc(recipients, func(address string) bool {
		_, isGroup := convert.NewsgroupOf(address)
		return isGroup
	})
	// An address at a node belongs to the author of a post. Any other address came from a private letter.
	isForeign := func(address string) bool {
		return s.Private.Reaches(address) && !strings.HasSuffix(strings.ToLower(address), "@node."+convert.Domain)
	}
	if public && (s.Skipped == nil || s.Strict && slices.ContainsFunc(recipients, isForeign)) {
		return false, fault.Input.Errorf("a mail goes to groups or to people, not both; use Reply to List for the group, or Reply for the author")
	}
	return !public, nil
}

// PublishMail publishes a mail or an article.
func (d Desk) PublishMail(r io.Reader, submission Submission) (receipts []node.Receipt, err error) {
	err = d.WithPost(r, submission, func(post node.Post) error {
		receipts, err = d.node.Publish(post)
		return err
	})
	return receipts, err
}

// WithPost reads a mail or an article, and calls use with the post that it makes.
// Private mail goes to submission.Private instead. Either runs during a turn at Texts.
func (d Desk) WithPost(r io.Reader, submission Submission, use func(node.Post) error) error {
	settings := d.node.Config()
	spool := d.node.Disk.NewSpool(d.node.Store.TempDir())
	defer spool.Close()
	source := &turnAtEnd{source: r, turns: d.node.Texts}
	defer source.end()
	mail, err := convert.ParsePost(source, convert.PostOptions{Spool: spool, Limits: settings.Limits.ForEnvelopes(), FallbackCharset: settings.FallbackCharset})
	if err != nil {
		return err
	}
	post := node.Post{
		Draft:     convert.Draft{Subject: mail.Subject, Text: mail.Text, Attachments: mail.Attachments, KeepCR: mail.KeepCR},
		Ancestors: mail.Ancestors, ClientID: mail.MessageID, IsImportant: mail.IsImportant, Shown: mail.Shown,
	}
	if mail.Assumed != "" && submission.Remark != nil {
		submission.Remark(fmt.Sprintf("some text had no usable charset label, and was read as %s; if that is wrong, send UTF-8 or set fallback_charset", mail.Assumed))
	}
	if time.Since(mail.Date).Abs() <= clientClockSlack {
		post.Date = mail.Date
	}
	claimed := cmp.Or(convert.MailAuthor(mail.Name, mail.Address), submission.From)
	author, err := d.sign(&post, submission.Poster, claimed)
	if err != nil {
		return err
	}
	if author.Remark != "" && submission.Remark != nil {
		submission.Remark(author.Remark)
	}
	recipients := submission.recipients(mail)
	if len(recipients)+len(mail.Newsgroups) > maxRecipients {
		return fault.Input.Errorf("the post has more recipients than the limit of %d; choose fewer", maxRecipients)
	}
	if private, err := submission.isPrivate(recipients); err != nil {
		return err
	} else if private {
		return submission.Private.Send(post, recipients)
	}
	if err := d.checkIsNew(mail); err != nil {
		return err
	}
	if post.Groups, err = d.groupsOf(mail, submission, author); err != nil {
		return err
	}
	if mail.LocalOnly && slices.ContainsFunc(post.Groups, func(g store.Folder) bool { return settings.Areas[g.Area].Sends() }) {
		return fault.Input.Errorf("a post reaches every node of its area, whatever its Distribution; remove that field, or post to a local group")
	}
	return use(post)
}

func (d Desk) groupsOf(mail *convert.Post, submission Submission, author Author) (groups []store.Folder, err error) {
	find := d.node.Newsgroup
	if submission.AnyGroupName {
		find = d.node.Reader.FindGroup
	}
	add := func(group store.Folder, lookupErr error) {
		err = cmp.Or(err, lookupErr, d.node.CheckMayPost(group, author.IsOwner))
		if !slices.ContainsFunc(groups, func(g store.Folder) bool { return g.ID == group.ID }) {
			groups = append(groups, group)
		}
	}
	var people []string
	for _, recipient := range submission.recipients(mail) {
		if name, isGroup := convert.NewsgroupOf(recipient); isGroup {
			add(find(name))
		} else if submission.Skipped == nil {
			add(d.GroupAt(recipient))
		} else {
			people = append(people, recipient)
		}
	}
	// A mail that is only for people stays unpublished, even if it names the newsgroup that it answers.
	if len(submission.Recipients) == 0 && (len(people) == 0 || len(groups) > 0) {
		for _, name := range mail.Newsgroups {
			add(find(name))
		}
	}
	switch {
	case err != nil:
		return nil, err
	case len(groups) == 0 && len(people) > 0:
		_, err := d.GroupAt(people[0])
		return nil, err
	case len(groups) == 0:
		return nil, fault.Input.Errorf("the post names no group; add a Newsgroups field, or send it to NEWSGROUP@%s", convert.Domain)
	case len(groups) > maxCrosspost:
		return nil, fault.Input.Errorf("the post names more groups than the limit of %d; choose fewer", maxCrosspost)
	}
	for _, person := range people {
		submission.Skipped(person)
	}
	return groups, nil
}

// GroupAt returns the group that a posting address names.
func (d Desk) GroupAt(address string) (store.Folder, error) {
	name, ok := convert.NewsgroupOf(address)
	if !ok {
		return store.Folder{}, fault.Input.Errorf("%.80q is not a group, and this node relays no mail; "+
			"post to NEWSGROUP@%s (Reply to List or All), and write to people from your own account", address, convert.Domain)
	}
	return d.node.Newsgroup(name)
}

// checkIsNew refuses a mail that was fetched from a node and handed back whole, as a
// feeding program or a "bounce" does. The copy would be published under the original author's name.
func (d Desk) checkIsNew(mail *convert.Post) error {
	if node.IsLetterID(mail.MessageID) {
		return fault.Input.Errorf("this is a private letter, and would be published as its author's; write a new post instead")
	}
	places, err := d.node.Store.Find("<" + mail.MessageID + ">")
	if err != nil {
		return err
	}
	if mail.Stored || len(places) > 0 {
		return fault.Input.Errorf(`this article is in Echomail already; write a follow-up instead, or send the node's own post again with "echonntp resend"`)
	}
	return nil
}
