package letter

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/filename"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

const (
	// maxRecipients bounds the copies of a private letter, each of which has its attachments.
	maxRecipients = 100
	// maxAncestors is enough to find a parent that the other network knows.
	maxAncestors = 10
)

var errRepeated = errors.New("a recipient has the letter already")

// PrivateMail queues accounts' mail for the networks that the addresses' endings
// name. It opens a gateway only when a mail needs it. It is a submit.PrivateMail.
type PrivateMail struct {
	Node     *node.Node
	Networks []gateway.Network
	// Preview, if set, gets the letters instead of the queues.
	Preview io.Writer
}

// recipient is someone in a network.
type recipient struct {
	network string
	naming.Address
	isBlind bool // the others must not learn of this copy
}

func (p PrivateMail) networks() []gateway.Network {
	return slices.DeleteFunc(slices.Clone(p.Networks), func(network gateway.Network) bool { return !network.HasMailboxes() || !network.IsOn(p.Node) })
}

// Reaches reports whether a mail address may stand for an address in a network that is on.
func (p PrivateMail) Reaches(mail string) bool {
	return slices.ContainsFunc(p.networks(), func(network gateway.Network) bool {
		_, direct := network.FromMail(mail)
		return direct || nodeOf(mail) != ""
	})
}

// nodeOf returns the ID in NODE@node.echomail.invalid, which stands for an author who gave no mail address.
func nodeOf(mail string) string {
	if id, ok := strings.CutSuffix(strings.ToUpper(mail), strings.ToUpper("@node."+convert.Domain)); ok && envelope.IsNodeID(id) {
		return id
	}
	return ""
}

func (p PrivateMail) resolve(mail string, ancestors []string) (recipient, error) {
	contact, err := p.authorsContact(mail, ancestors)
	if err != nil && !fault.IsInput(err) {
		return recipient{}, err
	}
	var titles, forms []string
	for _, network := range p.networks() {
		to, found := network.FromMail(mail)
		if !found {
			to, found = network.FromContact(contact)
		}
		if found {
			return recipient{network: network.Name, Address: to}, nil
		}
		titles, forms = append(titles, network.Title), append(forms, "MAILBOX@HOST"+network.MailSuffix())
	}
	return recipient{}, fault.Input.Errorf("%.80q has no %s address; use Reply to List, or write to %s",
		mail, strings.Join(titles, " or "), strings.Join(forms, " or "))
}

// authorsContact returns the contact of the parent's author. The mail address is not enough, since a node's authors share it.
func (p PrivateMail) authorsContact(mail string, ancestors []string) (contact string, err error) {
	if len(ancestors) == 0 || nodeOf(mail) == "" {
		return "", nil
	}
	parent, _ := convert.MsgID(ancestors[0])
	err = p.Node.Reader.Consult(parent, func(stored *convert.Stored) error {
		if stored.Message.Get("Sender") == nodeOf(mail) {
			contact = convert.ParseAuthor(stored.Message.Get("From")).Contact
		}
		return nil
	})
	return contact, err
}

// Send queues a letter for each recipient who has not had the letter. It queues all of these letters, or none.
func (p PrivateMail) Send(post node.Post, mails []string) error {
	if post.Account == "" {
		return fault.Input.Errorf(`a private letter needs an account to send it; "echonntp user add" makes one`)
	}
	if len(mails) > maxRecipients {
		return fault.Input.Errorf("a private letter can have %d recipients; choose fewer", maxRecipients)
	}
	byNetwork := map[string][]recipient{}
	for _, mail := range mails {
		to, err := p.resolve(mail, post.Ancestors)
		if err != nil {
			return err
		}
		to.isBlind = !slices.ContainsFunc(post.Shown, func(shown string) bool { return strings.EqualFold(shown, mail) })
		byNetwork[to.network] = append(byNetwork[to.network], to)
	}
	key, err := node.NewRepeatKey(post)
	if err != nil {
		return err
	}
	for {
		// A client's two submissions may overlap. The later submission then starts again, and finds the earlier one.
		if err := p.queue(post, key, byNetwork); !errors.Is(err, errRepeated) {
			return err
		}
	}
}

func (p PrivateMail) queue(post node.Post, key node.RepeatKey, byNetwork map[string][]recipient) error {
	works := map[*gateway.Gateway]*gateway.Work{}
	for _, network := range p.networks() {
		if len(byNetwork[network.Name]) == 0 {
			continue
		}
		g, err := gateway.Open(p.Node, network)
		if err != nil {
			return err
		}
		works[g], err = privateWork(g, post, key, byNetwork[network.Name], p.Preview)
		if err != nil {
			return err
		}
	}
	return gateway.CommitAll(p.Node.Store, works, func(tx *store.Tx) error {
		for g, work := range works {
			for _, note := range work.Notes {
				if date, err := dateIn(g.NotesIn(tx), note); err != nil || key.Repeats(date) {
					return cmp.Or(err, errRepeated)
				}
			}
		}
		if post.Also != nil {
			return post.Also(tx, nil)
		}
		return nil
	})
}

func privateWork(g *gateway.Gateway, post node.Post, key node.RepeatKey, recipients []recipient, preview io.Writer) (*gateway.Work, error) {
	work := new(gateway.Work)
	for _, readers := range readersOfEachLetter(g, post, recipients) {
		letter, err := privateLetter(g, post, readers)
		if err != nil {
			return nil, err
		}
		letter.Digest, letter.IsBlind = key.Digest, !isShown(recipients, readers[0])
		for _, to := range readers {
			sent := sentNote(post.Account, key.Digest, to)
			date, err := sent.get(g)
			switch {
			case err != nil:
				return nil, err
			case preview != nil:
				_, _ = fmt.Fprintf(preview, "%s\n%s\n", g.Contact(to), gemtext.WithHeading(letter.Subject, letter.Text))
			case !key.Repeats(date):
				work.Parcels = append(work.Parcels, letter.Parcel(to, post.Attachments))
				work.Notes = append(work.Notes, sent.set(key.Date))
			}
		}
	}
	return work, nil
}

// readersOfEachLetter gives each blind copy a letter of its own, since a letter names all of its readers.
func readersOfEachLetter(g *gateway.Gateway, post node.Post, recipients []recipient) (letters [][]naming.Address) {
	var all []naming.Address
	for _, to := range recipients {
		all = append(all, to.Address)
	}
	all = distinct(all)
	if len(all) > 1 { // Reply to All includes the account itself
		all = slices.DeleteFunc(all, func(to naming.Address) bool { return to.Key() == g.Mailboxes.Address(post.Account).Key() })
	}
	var together []naming.Address
	for _, to := range all {
		if isShown(recipients, to) {
			together = append(together, to)
		} else {
			letters = append(letters, []naming.Address{to})
		}
	}
	if len(together) > 0 {
		letters = append(letters, together)
	}
	return letters
}

// isShown reports whether a mail names an address in To or Cc.
func isShown(recipients []recipient, address naming.Address) bool {
	return slices.ContainsFunc(recipients, func(to recipient) bool { return !to.isBlind && to.Key() == address.Key() })
}

func distinct(addresses []naming.Address) (unique []naming.Address) {
	seen := map[string]bool{}
	for _, address := range addresses {
		if !seen[address.Key()] {
			unique, seen[address.Key()] = append(unique, address), true
		}
	}
	return unique
}

func privateLetter(g *gateway.Gateway, post node.Post, recipients []naming.Address) (Outgoing, error) {
	letter := Outgoing{ID: rand.Text(), From: post.Account, Queued: time.Now(), Subject: strings.TrimSpace(mailtext.OneLine(post.Subject)), Text: post.Text}
	letter.IsImportant = post.IsImportant
	if post.ClientID != "" {
		letter.MessageID = "<" + post.ClientID + ">"
	}
	for _, id := range post.Ancestors[:min(len(post.Ancestors), maxAncestors)] {
		letter.Ancestors = append(letter.Ancestors, "<"+id+">")
	}
	for _, to := range recipients {
		letter.Recipients = append(letter.Recipients, to.String())
	}
	for _, file := range filename.Distinct(post.Attachments) {
		letter.Files = append(letter.Files, gateway.File{Name: file.Name, Size: file.Size, Type: convert.MediaTypeOfFile(file)})
	}
	switch {
	case g.ListLinks[post.Account] != nil:
		return Outgoing{}, fault.Input.Errorf("the %s mailbox %s is a list's; ask the node's owner to rename the list", g.Title, post.Account)
	case !g.IsMailbox(post.Account):
		return Outgoing{}, fault.Input.Errorf("the account's name %s cannot be a %s mailbox; ask the node's owner for another", post.Account, g.Title)
	case strings.TrimSpace(letter.Subject+letter.Text) == "" && len(letter.Files) == 0:
		return Outgoing{}, fault.Input.Errorf("the letter is empty; write some text")
	}
	err := g.Driver.(Carrier).Prepare(&letter)
	return letter, err
}
