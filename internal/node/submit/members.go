package submit

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/membermail"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/fault"
)

// directory finds the member whom an address means.
type directory struct {
	node     *node.Node
	accounts []account.Account
	answered answeredPost
	// removed is the name under which a member who has been removed wrote the letter that the mail answers, or "".
	removed       string
	isAnswer      bool
	answersLetter bool
	namesShown    map[string][]string // the names that To and Cc give to each address, in lower case
}

// answeredPost is the nearest post above a mail in its thread, if a member wrote that post.
//
// The From address of a post is not enough to find its author. An account without an address posts under the
// address that its client claims, or under the node's address, and any stranger can claim the same. So only the
// node's own note of who posted the message counts.
type answeredPost struct {
	address string // in the post's From field
	author  account.Account
}

func (d Desk) directory() (*directory, error) {
	accounts, err := d.node.Accounts.List()
	return &directory{node: d.node, accounts: accounts}, err
}

// directoryFor returns a directory that also knows what a mail answers.
func (d Desk) directoryFor(mail *convert.Post, poster Poster) (*directory, error) {
	dir, err := d.directory()
	if err != nil || len(mail.Ancestors) == 0 {
		return dir, err
	}
	dir.isAnswer = true
	dir.namesShown = map[string][]string{}
	for _, to := range mail.Addressees {
		address := strings.ToLower(to.Address)
		dir.namesShown[address] = append(dir.namesShown[address], to.Name)
	}
	sender := ""
	if at := slices.IndexFunc(dir.accounts, poster.is); at >= 0 {
		sender = dir.accounts[at].Name
	}
	if dir.answersLetter, err = membermail.On(d.node).IsKnown(sender, mail.Ancestors[0]); err != nil {
		return nil, err
	}
	if dir.removed, err = membermail.On(d.node).RemovedAuthor(sender, mail.Ancestors[0]); err != nil {
		return nil, err
	}
	for _, id := range mail.Ancestors {
		// Only the nearest post will do. An earlier post may show the same address, and be another member's.
		if msgid, isPost := convert.MsgID(id); isPost {
			dir.answered, err = dir.postOf(msgid)
			break
		}
	}
	return dir, err
}

func (dir *directory) postOf(msgid string) (answeredPost, error) {
	poster, err := dir.node.PosterOf(msgid)
	author, found := dir.named(poster)
	if err != nil || !found {
		return answeredPost{}, err
	}
	var from mailtext.Address
	err = dir.node.Reader.WithMail(msgid, func(mail *io.SectionReader) error {
		header, err := mailtext.ReadHeader(bufio.NewReader(mail))
		from = mailtext.Author(header.Get("From"))
		return err
	})
	// A post without a login counts as the owner's, but under another name it may be anyone's on the node's machine.
	if err != nil || author.Owner && !author.IsCalled(mailtext.DecodeWords(from.Name), from.Addr()) {
		return answeredPost{}, nil //nolint:nilerr // a post that is gone or damaged can still be answered in its group
	}
	return answeredPost{address: from.Addr(), author: author}, nil
}

func (dir *directory) named(name string) (account.Account, bool) {
	at := slices.IndexFunc(dir.accounts, func(a account.Account) bool { return a.Name == name })
	if at < 0 {
		return account.Account{}, false
	}
	return dir.accounts[at], true
}

// find returns the member whom an address means. The account has no name if the address is not a member's.
// An error says that the address is meant for a member, but for none that the node can be sure of.
func (dir *directory) find(address string) (account.Account, error) {
	member, err := dir.lookUp(address)
	if member.Name != "" && member.Name == dir.removed {
		return account.Account{}, fault.Input.Errorf("the member %s who wrote that letter has been removed, and the name is a new account's; "+
			"to write to the new account, start a new mail", member.Name)
	}
	return member, err
}

func (dir *directory) lookUp(address string) (account.Account, error) {
	if name, isMember := convert.MemberOf(address); isMember {
		if member, found := dir.named(name); found {
			return member, nil
		}
		return account.Account{}, dir.noSuchMember(name)
	}
	if member, found := dir.named(strings.ToLower(address)); found { // as in "sendmail sam"
		return member, nil
	}
	if address != "" && strings.EqualFold(address, dir.answered.address) && !dir.isShownAsAnother(address) {
		return dir.answered.author, nil
	}
	holders := slices.DeleteFunc(slices.Clone(dir.accounts), func(a account.Account) bool { return a.Address == "" || !strings.EqualFold(a.Address, address) })
	switch len(holders) {
	case 0:
		return account.Account{}, nil
	case 1:
		return holders[0], nil
	}
	return account.Account{}, fault.Input.Errorf("%.80q is the address of several members; write to %s", address, memberAddresses(holders))
}

// isShownAsAnother reports whether the mail gives the address of the answered post the name of a different member.
// An address book may have several members under the one address of their node.
func (dir *directory) isShownAsAnother(address string) bool {
	names := dir.namesShown[strings.ToLower(address)]
	return slices.ContainsFunc(dir.accounts, func(a account.Account) bool {
		return a.Name != dir.answered.author.Name && slices.ContainsFunc(names, func(name string) bool { return a.IsCalled(name, "") })
	})
}

func (dir *directory) noSuchMember(name string) error {
	nearest := reading.Nearest(name, dir.accounts, callings)
	if meant := cmp.Or(dir.groupCalled(name), memberAddresses(nearest)); meant != "" {
		return fault.Input.Errorf("there is no member %.40q; did you mean %s?", name, meant)
	}
	return fault.Input.Errorf("there is no member %.40q; write to the name that the member logs in with", name)
}

// mayBe returns the members whom someone may mean by the part of an address before the @.
func (dir *directory) mayBe(name string) []account.Account {
	name = strings.ToLower(name)
	return slices.DeleteFunc(slices.Clone(dir.accounts), func(a account.Account) bool { return !slices.Contains(callings(a), name) })
}

// callings returns what people may call a member in an address, in lower case.
func callings(a account.Account) []string {
	words := strings.Fields(strings.ToLower(a.FullName))
	mailbox, _, _ := strings.Cut(strings.ToLower(a.Address), "@")
	names := append([]string{a.Name, mailbox}, words...)
	for _, between := range []string{"", " ", ".", "-", "_"} {
		names = append(names, strings.Join(words, between))
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
}

func memberAddresses(members []account.Account) string {
	addresses := make([]string, len(members))
	for i, member := range members {
		addresses[i] = convert.MemberAddress(member.Name)
	}
	return strings.Join(addresses, " or ")
}

// unreachable explains why a private mail cannot go to an address that is neither a member's nor a gateway's.
func (dir *directory) unreachable(address string) error {
	anyMember := convert.MemberAddress("NAME")
	meant := dir.meantBy(address)
	switch {
	case strings.EqualFold(address, node.NoticeAddress):
		owners := slices.DeleteFunc(slices.Clone(dir.accounts), func(a account.Account) bool { return !a.Owner })
		return fault.Input.Errorf("nobody reads answers to the node's notices; the node's owner is %s", cmp.Or(memberAddresses(owners), "not known"))
	case dir.isOwnNode(address):
		return fault.Input.Errorf("the node cannot tell which member is meant, or that account has been removed; write to %s", anyMember)
	case isAtNode(address) && meant == "":
		return fault.Input.Errorf("that author is on another node, and this node relays no mail; answer in the group with Reply to List or Reply to All")
	}
	cure := fmt.Sprintf("post to %s, or write to %s", convert.PostingAddress("NEWSGROUP"), anyMember)
	if meant != "" {
		cure = "did you mean " + meant + "?"
	}
	return fault.Input.Errorf("%.80q is not a group or a member, and this node relays no mail; %s", address, cure)
}

// meantBy returns the address of the group or the members whom an address names under a wrong domain, or "".
// mutt, for one, adds its machine's name to a bare "sam".
func (dir *directory) meantBy(address string) string {
	if dir.isAnswer { // the address is then an author's, who may be a member's namesake
		return ""
	}
	mailbox, _, _ := strings.Cut(address, "@")
	return cmp.Or(memberAddresses(dir.mayBe(mailbox)), dir.groupCalled(mailbox))
}

// groupCalled describes the group that has a full name, or returns "". The writer may have meant to write in private.
func (dir *directory) groupCalled(name string) string {
	group, err := dir.node.Store.Folder("", strings.ToLower(name))
	if err != nil { // the refusal holds without a suggestion
		return ""
	}
	return "the public group " + convert.PostingAddress(group.Name)
}

func (dir *directory) isOwnNode(address string) bool {
	return strings.EqualFold(address, dir.node.Config().NodeID+"@node."+convert.Domain)
}

// isAtNode reports whether an address stands for the author of a post who gave no mail address.
func isAtNode(address string) bool {
	return strings.HasSuffix(strings.ToLower(address), "@node."+convert.Domain)
}
