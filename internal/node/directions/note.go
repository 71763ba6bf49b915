package directions

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/internal/node/account"
)

// Tips returns a few sentences that tell an account how to read and post.
func (d Directions) Tips(a account.Account) []string {
	tips := []string{"You can read every group. In a mail program, the groups are folders."}
	if a.ReadOnly {
		return append(tips, "Your account is read-only, so you cannot post.")
	}
	return append(tips,
		"To start a thread, send a mail to the group's address, such as "+convert.PostingAddress(d.sampleGroup(a))+", or post from a newsreader.",
		"To answer in the group, use Reply to All, Reply to List or Followup. Nobody can change a post or take it back.",
		"To write to one member in private, send a mail to "+convert.MemberAddress("NAME")+".",
	)
}

// sampleGroup returns a newsgroup that the account may post to, if there is such a newsgroup.
func (d Directions) sampleGroup(a account.Account) string {
	groups, _ := d.node.Store.Folders("") // without them, the sample only shows the form
	for _, group := range groups {
		if d.node.CheckMayPost(group, a.Owner) == nil {
			return group.Name
		}
	}
	return "NEWSGROUP"
}

// AddressFor returns the mail address that an account can give its programs.
func AddressFor(a account.Account) string {
	return cmp.Or(a.Address, convert.MemberAddress(a.Name))
}

// Note returns all that an account's holder needs to begin, as plain text. With an empty password, the note names no password.
func (d Directions) Note(a account.Account, password string) string {
	var out strings.Builder
	add := func(format string, args ...any) { _, _ = fmt.Fprintf(&out, format+"\n", args...) }
	add("Settings for a mail program or a newsreader:\n")
	add("  User name:             %s", a.Name)
	if password != "" {
		add("  Password:              %s", password)
	}
	add("  Mail address:          %s", AddressFor(a))
	services := d.Services()
	for _, s := range services {
		add("  %-22s %s, port %s, %s", s.Purpose+":", s.Host, s.Port, s.Security)
	}
	if slices.ContainsFunc(services, func(s Service) bool { return s.IsLocal }) {
		add("\nA server at a loopback address, such as 127.0.0.1, works only on the node's own machine.")
	}
	if d.Certificate != nil {
		add("\nIf a program warns about the certificate, accept it only if its SHA-256 fingerprint is:\n%s", d.Fingerprint())
	}
	add("\n%s", strings.Join(d.Tips(a), "\n"))
	if forum, err := d.Forum(); err == nil {
		add("\nIn a browser, the forum is at %s", forum.URL)
		add("To change your password, or to see the latest settings, open %saccount", forum.URL)
	}
	return out.String()
}
