package listarchive

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/thread"
	"echonntp/internal/node"
	"echonntp/internal/node/copies"
	"echonntp/internal/node/reading"
	"echonntp/store"
)

// maxLookalikes bounds the stored messages that one mail is compared with.
const maxLookalikes = 64

// earlierImports recognises the mails that a group has without a note in archivedMails. An older release imported
// those mails, or they came as envelopes. The older release read IDs, dates, authors and damaged text differently.
type earlierImports struct {
	node  *node.Node
	group store.Folder
	// Both maps are made when they are first needed.
	lookalikes map[uint64][]uint32 // the numbers of the group's messages, by lookalikeKey
	respelled  map[string]string   // msgids, by today's spelling of the IDs that were stored in another spelling
}

// bracketedID returns the Message-ID as the first releases read it: exactly what is between the angle brackets.
func bracketedID(header mailtext.Header) string {
	before, _, isClosed := strings.Cut(header.Get("Message-ID"), ">")
	open := strings.LastIndexByte(before, '<')
	if !isClosed || open < 0 {
		return ""
	}
	return mailtext.Truncate(before[open+1:], maxArchiveID)
}

// respell returns a stored ID as it is read today.
func respell(id string) string { return strings.ReplaceAll(mailtext.MessageID("<"+id+">"), `"`, "") }

// isDigest reports whether a stored ID stands in for a missing Message-ID.
func isDigest(id string) bool { return len(id) == 32 && strings.Trim(id, "0123456789abcdef") == "" }

// firstReleaseDate returns the date that the first releases gave a mail.
func (who *identity) firstReleaseDate() time.Time {
	date, _ := mailtext.ParseEnglishDate(who.header.Get("Date"))
	return cmp.Or(date, who.Filed)
}

// find returns the msgid that a mail has in the group, or "". message is the mail's conversion. If the message with the
// mail's ID has gone, and no note says which mail that was, the mail counts as gone too, so that it does not come back.
func (e *earlierImports) find(who *identity, message *envelope.Message, isIDNoted bool) (msgid string, isGone bool, err error) {
	var gone string
	for _, id := range slices.Compact([]string{who.id, cmp.Or(bracketedID(who.header), who.digest)}) {
		first, err := e.node.CopiesIn(e.group).MsgIDOfSource(archiveSource(strings.TrimSpace(mailtext.OneLine(id))))
		if err == nil && first != "" {
			first, err = reading.IfHad(e.node.Store, e.group, first)
		}
		if err != nil {
			return "", false, err
		}
		if first == "" {
			continue
		}
		isSame := id == who.digest
		unreadable := e.node.Reader.WithOriginal(first, func(stored *convert.Stored) error {
			isSame = e.isSame(who, message, stored.Message)
			return nil
		})
		if isSame {
			return first, false, nil
		}
		if unreadable != nil && !isIDNoted {
			gone = first
		}
	}
	if msgid, err = e.findLookalike(who, message); msgid != "" || err != nil {
		return msgid, false, err
	}
	return gone, gone != "", nil
}

// findLookalike finds a mail that is not the first with its ID, or that was stored under another ID.
func (e *earlierImports) findLookalike(who *identity, message *envelope.Message) (msgid string, err error) {
	if err := e.listLookalikes(); err != nil || len(e.lookalikes) == 0 {
		return "", err
	}
	subject := message.Get("Subj")
	for _, key := range slices.Compact([]uint64{lookalikeKey(who.Date, subject), lookalikeKey(who.firstReleaseDate(), subject)}) {
		for _, number := range e.lookalikes[key] {
			entry, err := e.node.Store.Entry(e.group.ID, number)
			if err != nil {
				continue // the message has just gone
			}
			_ = e.node.Reader.WithOriginalOf(e.group, entry, func(stored *convert.Stored) error { // a damaged file is no copy of the mail
				if e.isSame(who, message, stored.Message) {
					msgid = stored.Message.ID
				}
				return nil
			})
			if msgid != "" {
				return msgid, nil
			}
		}
	}
	return "", nil
}

func lookalikeKey(date time.Time, subject string) uint64 {
	return thread.Hash(date.UTC().Format(time.DateTime) + copies.EssenceOf(cmp.Or(subject, "(no subject)")))
}

func (e *earlierImports) listLookalikes() error {
	if e.lookalikes != nil {
		return nil
	}
	list, err := e.node.Store.List(e.group, store.Viewer{})
	if err != nil {
		return err
	}
	overviews := e.node.Store.Overviews(e.group, list)
	defer overviews.Close()
	e.lookalikes = make(map[uint64][]uint32, list.Len())
	for _, entry := range list.All() {
		line, _ := overviews.Get(entry) // a message that has just gone has no overview
		overview := store.ParseOverview(line)
		date, _ := mailtext.ParseDate(overview.Date)
		if key := lookalikeKey(date, mailtext.DecodeWords(overview.Subject)); len(e.lookalikes[key]) < maxLookalikes {
			e.lookalikes[key] = append(e.lookalikes[key], entry.Number)
		}
	}
	return nil
}

// isSame reports whether a stored message was made from a mail. message is the mail's conversion today.
func (e *earlierImports) isSame(who *identity, message, stored *envelope.Message) bool {
	source := copies.SourceOf(stored)
	if source.Network != copies.ArchiveNetwork {
		return false
	}
	if source.ID == who.digest {
		return true
	}
	if copies.EssenceOf(stored.Get("Subj")) != copies.EssenceOf(message.Get("Subj")) || !who.mayBeBy(message, stored) {
		return false
	}
	date, _ := stored.Date()
	isSameDate := date.Unix() == who.Date.Unix() || date.Unix() == who.firstReleaseDate().Unix()
	text, storedText := copies.EssenceOf(string(message.Text)), copies.EssenceOf(string(stored.Text))
	if source.ID == who.id || source.ID == bracketedID(who.header) || respell(source.ID) == who.id {
		if who.Evidence == mailtext.ByDate {
			return isSameDate || text == storedText && !who.firstReleaseDate().Equal(who.Date)
		}
		// The time of filing differs between two copies of an archive, so the text must decide.
		return text == storedText || isSameDate && (who.Evidence != mailtext.NoEvidence || !e.isNoted(source.ID))
	}
	// A mail without a Message-ID has another digest if the archive is now split at other lines.
	return who.digest != "" && isDigest(source.ID) && isSameDate && !e.isNoted(source.ID) &&
		(text == storedText || isCutFrom(text, storedText) || isCutFrom(storedText, text))
}

func (e *earlierImports) isNoted(id string) bool {
	_, isNoted, _ := archivedMails().Lookup(e.node.Store, newArchiveKey(e.group.Name, id).String()) // after a failure the commit fails too
	return isNoted
}

// isCutFrom reports whether part is the start of a whole text, up to something that may start a mail.
func isCutFrom(whole, part string) bool {
	rest, isStart := strings.CutPrefix(whole, part)
	return isStart && (strings.HasPrefix(rest, "From") || strings.Contains(rest, "From:"))
}

// mayBeBy reports whether a stored message has the mail's author, as any release read the mail's From field.
func (who *identity) mayBeBy(message, stored *envelope.Message) bool {
	if stored.Get("From") == message.Get("From") {
		return true
	}
	author, current := convert.ParseAuthor(stored.Get("From")), convert.ParseAuthor(message.Get("From"))
	if convert.IsStandIn(author.Address()) { // one archive may hide an address that another shows
		return author.Contact == current.Contact || author.Name == current.Name && !convert.IsStandIn(current.Address())
	}
	written := strings.Join(authorWords(mailtext.DecodeWords(who.header.Get("From"))), "")
	isWritten := func(text string) bool {
		text = strings.Join(authorWords(text), "")
		if !utf8.ValidString(who.header.Get("From")) { // the raw bytes may have been read in another charset
			return strings.Contains(asciiOf(written), asciiOf(text))
		}
		return strings.Contains(written, text)
	}
	// "pat at example.org" without a name was stored as one word.
	isRunTogether := strings.EqualFold(copies.EssenceOf(author.Name), copies.EssenceOf(who.header.Get("From")))
	return (isWritten(author.Name) || isRunTogether || written == "") && isWritten(cmp.Or(author.Address(), author.Contact))
}

func asciiOf(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r > '~' }), "")
}

// respelledParent returns the msgid of the mail whose ID was stored in another spelling, as with the space of a folded line.
func (e *earlierImports) respelledParent(id string) (string, error) {
	if e.respelled != nil {
		return e.respelled[id], nil
	}
	isOddlySpelled := func(stored string) bool { return strings.ContainsAny(stored, ` ?"(\`) }
	msgids, err := e.node.CopiesIn(e.group).ForeignIDs(copies.ArchiveNetwork, isOddlySpelled)
	e.respelled = map[string]string{}
	for stored, msgid := range msgids {
		e.respelled[respell(stored)] = msgid
	}
	return e.respelled[id], err
}
