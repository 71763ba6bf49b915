package account

import "echonntp/internal/node/notes"

// Choice is whether an account wants to be subscribed to an IMAP mailbox. The empty choice leaves the default.
type Choice string

// The choices.
const (
	Subscribed   Choice = "yes"
	Unsubscribed Choice = "no"
)

// Subscriptions has an account's choices by mailbox name. A choice outlasts
// its mailbox, as RFC 3501 section 6.3.6 demands.
func Subscriptions() notes.Space[string, Choice] {
	return notes.Space[string, Choice]{Name: "subscription", PerAccount: true}
}

// LastRecent has, by folder ID, the last number that IMAP has shown an account as \Recent.
func LastRecent() notes.Space[uint32, uint32] {
	return notes.Space[uint32, uint32]{Name: "recent", PerAccount: true, While: func(f *notes.Facts, folder, _ uint32) bool { return f.HasFolder(folder) }}
}
