package imapd

import (
	"errors"
	"strings"

	"github.com/emersion/go-imap/v2"
	"golang.org/x/text/unicode/norm"

	"echonntp/internal/mail/mailtext"
)

// canonical spells INBOX one way, also as a parent (RFC 9051 section 5.1).
func canonical(name string) string {
	if first, _, _ := strings.Cut(name, "/"); strings.EqualFold(first, "INBOX") {
		return "INBOX" + name[len(first):]
	}
	return name
}

// newName checks a name for a mailbox that is to be made.
func newName(name string) (string, error) {
	name = canonical(strings.TrimSuffix(name, "/")) // RFC 9051 section 6.3.4: a trailing delimiter is dropped
	for level := range strings.SplitSeq(name, "/") {
		// Clients that mirror folders on disk would follow "..".
		if strings.Trim(level, ".") == "" || strings.ContainsAny(level, "*%") || level != mailtext.OneLine(level) {
			return "", Refusal(`Each level of a folder's name needs more than dots, and cannot have "*", "%" or control characters`)
		}
	}
	if !norm.NFC.IsNormalString(name) { // RFC 9051 section 6.3.4
		return "", Refusal("A folder's name must have its accents composed (Unicode NFC)")
	}
	return name, nil
}

func (s *session) Create(name string, options *imap.CreateOptions) error {
	return s.run(func() error {
		if len(options.SpecialUse) > 0 { // RFC 6154 section 3
			return no("USEATTR", "A folder's special use follows from its name")
		}
		name, err := newName(name)
		if err != nil {
			return err
		}
		return s.account.Create(name)
	})
}

func (s *session) Delete(name string) error {
	return s.run(func() error {
		if name == "INBOX" { // RFC 9051 section 6.3.5
			return Refusal("INBOX cannot be deleted")
		}
		return s.account.Delete(canonical(name))
	})
}

func (s *session) Rename(from, to string, _ *imap.RenameOptions) error {
	return s.run(func() error {
		to, err := newName(to)
		if err != nil {
			return err
		}
		// RFC 9051 section 6.3.6: renaming INBOX moves only its messages, so it may go below itself.
		from = canonical(from)
		if from != "INBOX" && strings.HasPrefix(to, from+"/") {
			return Refusal("A folder cannot be moved into itself")
		}
		return s.account.Rename(from, to)
	})
}

func (s *session) Subscribe(name string) error {
	return s.run(func() error { return s.account.Subscribe(canonical(name), true) })
}

func (s *session) Unsubscribe(name string) error {
	return s.run(func() error { return s.account.Subscribe(canonical(name), false) })
}

func (s *session) Status(name string, _ *imap.StatusOptions) (*imap.StatusData, error) {
	return runFor(s, func() (*imap.StatusData, error) { return s.status(name) })
}

// status returns the items of RFC 9051 section 6.3.11.
func (s *session) status(name string) (*imap.StatusData, error) {
	mailbox, state, err := s.open(name)
	if err != nil {
		return nil, err
	}
	totals := count(state.Messages, mailbox.Recent(0))
	messages := uint32(state.Messages.Len())
	// The library panics on an item that is asked for and missing, so all are given.
	return &imap.StatusData{
		Mailbox: name, UIDValidity: mailbox.Validity(), UIDNext: imap.UID(state.Next), AppendLimit: &s.options.MaxAppend,
		NumMessages: &messages, NumUnseen: &totals.unseen, NumDeleted: &totals.deleted, NumRecent: &totals.recent,
		Size: &totals.size, DeletedStorage: &totals.deletedSize,
	}, nil
}

func (s *session) open(name string) (Mailbox, State, error) {
	mailbox, err := s.account.Open(canonical(name))
	if err != nil {
		return nil, State{}, err
	}
	state, err := mailbox.State()
	return mailbox, state, err
}

// openTarget opens the destination of APPEND, COPY or MOVE.
func (s *session) openTarget(name string) (Mailbox, error) {
	mailbox, err := s.account.Open(canonical(name))
	if errors.Is(err, ErrNotFound) {
		return nil, no(imap.ResponseCodeTryCreate, "No such mailbox") // RFC 9051 sections 6.3.12 and 6.4.7
	}
	return mailbox, err
}
