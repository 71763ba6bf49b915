package listarchive

import "echonntp/internal/node/notes"

// archivedMail is the message that an archived mail became, and the mail's mailKey.
type archivedMail struct{ MsgID, MailKey string }

// archivedMails has the first mail of each Message-ID under its idKey, and any other mail under
// its mailKey. A note outlasts its message, so that an import does not bring the message back.
func archivedMails() notes.Space[string, archivedMail] {
	return notes.Space[string, archivedMail]{Name: "archived", While: func(f *notes.Facts, _ string, mail archivedMail) bool { return f.Remembers(mail.MsgID) }}
}

// Lifetimes lists the package's spaces of notes for a sweeper.
func Lifetimes() []notes.Lifetime { return []notes.Lifetime{archivedMails().Lifetime()} }
