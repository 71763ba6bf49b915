package submit

import (
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/search"
	"echonntp/internal/sys/fault"
)

// audience is a mail's recipients, sorted by the way that leads to each.
type audience struct {
	groups  []string // names, as they were given
	members []string // accounts, each once
	foreign []string // addresses that may be in a gateway's network
	others  []string // addresses that the node cannot reach
}

// isPrivate reports whether the mail is only for people.
func (a audience) isPrivate() bool {
	return len(a.groups) == 0 && len(a.members)+len(a.foreign)+len(a.others) > 0
}

func (dir *directory) sort(recipients []string, private PrivateMail) (a audience, err error) {
	for _, address := range recipients {
		if name, isGroup := convert.NewsgroupOf(address); isGroup {
			a.groups = append(a.groups, name)
			continue
		}
		member, err := dir.find(address)
		switch {
		case err != nil:
			return audience{}, err
		case member.Name != "":
			if !slices.Contains(a.members, member.Name) {
				a.members = append(a.members, member.Name)
			}
		case private != nil && private.Reaches(address):
			a.foreign = append(a.foreign, address)
		default:
			a.others = append(a.others, address)
		}
	}
	return a, nil
}

// withoutEcho takes the author out of the recipients of a Reply to All. A mail program does not know
// the author's address on this node, and so lists the author too. A blind copy to oneself stays.
func (dir *directory) withoutEcho(a audience, mail *convert.Post, author string) []string {
	isAlone := len(a.groups)+len(a.members)+len(a.foreign) == 1
	isShown := slices.ContainsFunc(mail.Addressees, func(to convert.Addressee) bool {
		member, _ := dir.find(to.Address) // an address that means nobody is not the author's
		return member.Name == author
	})
	if isAlone || !isShown || len(mail.Ancestors) == 0 {
		return a.members
	}
	return slices.DeleteFunc(slices.Clone(a.members), func(name string) bool { return name == author })
}

// shown returns a letter's To and Cc, as its readers see them. They list only the people that an answer
// can reach, and never a group, so that Reply to All stays private.
func (dir *directory) shown(mail *convert.Post, foreign []string) (to, cc []string) {
	listed := map[string]bool{}
	for _, addressee := range mail.Addressees {
		var entry string
		if member, _ := dir.find(addressee.Address); member.Name != "" {
			entry = mailtext.EncodeAddress(member.PostsAs(), convert.MemberAddress(member.Name))
		} else if slices.ContainsFunc(foreign, func(address string) bool { return strings.EqualFold(address, addressee.Address) }) {
			entry = mailtext.EncodeAddress("", addressee.Address)
		}
		switch {
		case entry == "" || listed[entry]:
		case addressee.Field == "To":
			to = append(to, entry)
		default:
			cc = append(cc, entry)
		}
		listed[entry] = true
	}
	return to, cc
}

// CheckRecipient refuses an address that no mail of the poster's could go to, before the mail is there.
// The author of any post passes, for the sake of Reply to All, and because that author may turn out to be a member.
func (d Desk) CheckRecipient(poster Poster, address string, private PrivateMail) error {
	author, err := d.AuthorFor(poster, convert.Author{})
	if err != nil {
		return err
	}
	members, err := d.directory()
	if err != nil {
		return err
	}
	a, err := members.sort([]string{address}, private)
	if len(a.groups) > 0 {
		_, err = d.groupsFor(a.groups, author, groupFinder{members: members, remark: func(string) {}}.find)
	}
	if err != nil || len(a.others) == 0 {
		return err
	}
	if isAuthor, err := search.In(d.node.Reader).IsAuthor(address); isAuthor || err != nil {
		return err
	}
	return members.unreachable(address)
}

// checkMayPublish refuses a mail for a group that is also, or was meant to be, a private letter.
func (dir *directory) checkMayPublish(a audience, mail *convert.Post, submission Submission) error {
	// An address at a node belongs to the author of a post. Any other foreign address came from a private letter.
	isForLetter := slices.ContainsFunc(a.foreign, func(address string) bool { return !isAtNode(address) })
	switch {
	case len(a.foreign) > 0 && submission.Skipped == nil, isForLetter && submission.Strict:
		return fault.Input.Errorf("a mail goes to groups or to people, not both; use Reply to List for the group, or Reply for the author")
	case len(a.others) > 0 && submission.Skipped == nil:
		return dir.unreachable(a.others[0])
	case len(a.members) > 0 && dir.answersLetter:
		return fault.Input.Errorf("this answer to a private letter is also for a group, which would publish it; remove either the group or the members")
	}
	if len(submission.recipients(mail)) > 0 {
		return nil
	}
	// Only the Newsgroups field counts in an article, but a mail program may have kept that field in a private answer.
	for _, to := range mail.Addressees {
		if _, isMember := convert.MemberOf(to.Address); isMember && to.Field == "To" {
			return fault.WithShellAdvice(fault.Input.Errorf("this is a private letter to %.80q, and was handed in as an article; send it as mail, or remove its To field", to.Address),
				"sendmail -t takes the recipients from the header")
		}
	}
	return nil
}

// checkReaches refuses a private mail unless it can go to every recipient.
func (dir *directory) checkReaches(a audience) error {
	if len(a.others) > 0 {
		return dir.unreachable(a.others[0])
	}
	if len(a.members) > maxLetterRecipients {
		return fault.Input.Errorf("a private letter can have %d recipients; choose fewer, or post to a group", maxLetterRecipients)
	}
	return nil
}
