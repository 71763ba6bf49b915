package submit

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

const (
	// maxCrosspost bounds the copies that one post makes on every node.
	maxCrosspost = 20
	// maxChoices is how many groups a refusal lists.
	maxChoices = 5
)

// groupsFor returns the groups that some names stand for, if the author may post to all of those groups.
func (d Desk) groupsFor(names []string, author Author, find func(name string) (store.Folder, error)) (groups []store.Folder, err error) {
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			continue
		}
		group, err := find(name)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(groups, func(g store.Folder) bool { return g.ID == group.ID }) {
			continue
		}
		if err := d.node.CheckMayPost(group, author.IsOwner); err != nil {
			return nil, err
		}
		if groups = append(groups, group); len(groups) > maxCrosspost {
			return nil, fault.Input.Errorf("the post names more groups than the limit of %d; choose fewer", maxCrosspost)
		}
	}
	if len(groups) == 0 {
		return nil, fault.Input.Errorf("the post names no group; add a Newsgroups field, or send it to %s", convert.PostingAddress("NEWSGROUP"))
	}
	return groups, nil
}

// groupFinder finds the groups that a mail or an article names. It takes a short name
// that only one group has, unless the name may have been meant for a person.
type groupFinder struct {
	members *directory
	// seemsPrivate says that the mail is also for a member, or answers a private letter.
	seemsPrivate bool
	remark       func(text string)
}

func (f groupFinder) find(name string) (store.Folder, error) {
	n := f.members.node
	group, err := n.Store.Folder("", strings.ToLower(name))
	if !errors.Is(err, store.ErrNotFound) {
		return group, err
	}
	groups, err := n.Reader.GroupsShortFor(name)
	if err != nil {
		return store.Folder{}, err
	}
	choices := strings.Join(reading.NamesOf(groups[:min(len(groups), maxChoices)]), " or ")
	mailbox, _ := convert.MemberOf(name)
	namesakes := f.members.mayBe(mailbox)
	switch {
	case len(namesakes) > 0 && len(groups) > 0:
		return store.Folder{}, fault.Input.Errorf("%.80q may be a member or a group; write privately to %s, or post to %s", name, memberAddresses(namesakes), choices)
	case len(namesakes) > 0:
		return store.Folder{}, fault.Input.Errorf("there is no group %.80q; to write to that member, send a mail to %s", name, memberAddresses(namesakes))
	case len(groups) == 0:
		return store.Folder{}, n.Reader.NoSuchGroup(name)
	case len(groups) > 1:
		return store.Folder{}, fault.Input.Errorf("%.80q is the name of several groups; choose %s", name, choices)
	case f.seemsPrivate:
		return store.Folder{}, fault.Input.Errorf("%.80q is short for a public group, but the mail seems private; to publish it, give the full name %s", name, choices)
	}
	f.remark(fmt.Sprintf("%.80q was taken for the group %s", name, choices))
	return groups[0], nil
}
