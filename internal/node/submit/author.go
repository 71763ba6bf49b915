package submit

import (
	"cmp"
	"fmt"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// Poster is who hands a post in. The zero value is someone trusted on this machine, who counts as the owner.
type Poster struct {
	Account string // who logged in
	// Guest is the name of another user of this machine, who has no account.
	Guest string
	// StillValid, if set, gives an error once the login no longer holds. A client can take its time over a post.
	StillValid func() error
}

func (p Poster) isTrusted() bool { return p.Account == "" && p.Guest == "" }

// is reports whether the poster acts as an account.
func (p Poster) is(a account.Account) bool { return a.Name == p.Account || p.isTrusted() && a.Owner }

// Author is the name and address that a post carries, with the account behind them.
type Author struct {
	convert.Author
	Account string // the account that is told of replies, if any
	IsOwner bool
	Remark  string // a warning for the poster when no name is set
}

// AuthorFor returns the author of a post. An account posts under its own name.
// Someone without a login may use any name but another account's.
func (d Desk) AuthorFor(poster Poster, claimed convert.Author) (Author, error) {
	if poster.StillValid != nil {
		if err := poster.StillValid(); err != nil {
			return Author{}, fault.Input.Errorf("%w", err)
		}
	}
	accounts, err := d.node.Accounts.List()
	if err != nil {
		return Author{}, err
	}
	if poster.Guest != "" {
		claimed.Name = cmp.Or(claimed.Name, poster.Guest)
	}
	var own account.Account
	var others []account.Account
	for _, a := range accounts {
		if poster.is(a) {
			own = a
		} else {
			others = append(others, a)
		}
	}
	if err := checkClaim(claimed, own, others); err != nil {
		return Author{}, err
	}
	author := Author{Author: claimed, Account: own.Name, IsOwner: poster.isTrusted() || own.Owner}
	switch {
	case poster.Account != "" && (own.Name == "" || own.ReadOnly):
		return Author{}, fault.Input.Errorf("the account %s is read-only; ask the node's owner to let it post", poster.Account)
	case poster.Account != "" || claimed == (convert.Author{}):
		author.Author = convert.MailAuthor(own.PostsAs(), cmp.Or(own.Address, claimed.Address()))
		author.Remark = namelessRemark(own)
	}
	return author, nil
}

// checkClaim refuses an author who would be read back as one of the other accounts.
func checkClaim(claimed convert.Author, own account.Account, others []account.Account) error {
	shown := claimed
	if claimed.Name == own.PostsAs() { // the owner may have given two accounts names that look alike
		shown.Name = ""
	}
	likeness := account.LikenessOf(shown.Field())
	for _, other := range others {
		if other.IsCalled(claimed.Name, claimed.Address()) || likeness.PassesFor(other) {
			return fault.Input.Errorf("the name or address in From belongs to the account %s; use your own, or log in as %[1]s", other.Name)
		}
	}
	return nil
}

// sign gives a post its author. The transaction that stores the post checks the poster again,
// since an account is removed under the same lock.
func (d Desk) sign(post *node.Post, poster Poster, claimed convert.Author) (Author, error) {
	author, err := d.AuthorFor(poster, claimed)
	post.From, post.Account = author.Author, author.Account
	post.Also = func(*store.Tx, []node.Receipt) error {
		_, err := d.AuthorFor(poster, claimed)
		return err
	}
	return author, err
}

func namelessRemark(a account.Account) string {
	switch {
	case a.Name == "":
		return `no name is set, so the post shows only the node's ID; give a From, or run: echonntp user add NAME --full-name "Your Name"`
	case a.FullName == "" && !a.Owner: // a member may have no shell on the node
		return fmt.Sprintf("no name is set, so the post is from %q; the node's owner can set one", a.Name)
	case a.FullName == "":
		return fmt.Sprintf(`no name is set, so the post is from %q; to set one, run: echonntp user set %[1]s --full-name "Your Name"`, a.Name)
	}
	return ""
}
