package web

import (
	"net/http"
	"slices"
	"strconv"

	"echonntp/store"
	"echonntp/store/listing"
)

// marksPerCommit keeps the marking of a large group from holding the write lock for long.
const marksPerCommit = 5000

// viewer returns whose flags the reader has in a group. They are the flags that IMAP shows to the account.
func (r reader) viewer() store.Viewer {
	return store.Viewer{Account: r.account.Name, FileFlags: r.account.Owner}
}

// unread is the numbers of a group's unread messages, as a set of bits. The zero value is empty.
type unread struct {
	bits        []byte
	first, last uint32 // the numbers that bits covers
	count       int
}

// unreadIn finds nothing unless the login was by the form. A message that the account has expunged over IMAP counts as read.
func (r *request) unreadIn(group store.Folder) unread {
	u, isKnown := r.unread[group.ID]
	if isKnown || !r.reader.hasSession {
		return u
	}
	u, err := r.loadUnread(group)
	if err != nil { // the page can be read without its marks
		r.Node.Log.Warn("cannot find the unread messages", "group", group.Name, "error", err)
	}
	if r.unread == nil {
		r.unread = map[uint32]unread{}
	}
	r.unread[group.ID] = u
	return u
}

func (r *request) loadUnread(group store.Folder) (unread, error) {
	own, err := r.Node.Store.List(group, r.reader.viewer())
	if err != nil || own.Len() == 0 {
		return unread{}, err
	}
	u := unread{first: own.At(0).Number, last: own.At(own.Len() - 1).Number}
	u.bits = make([]byte, (u.last-u.first)/8+1)
	for _, entry := range own.All() {
		if offset := entry.Number - u.first; entry.Flags&listing.Seen == 0 {
			u.bits[offset/8] |= 1 << (offset % 8)
			u.count++
		}
	}
	return u, nil
}

func (u unread) has(number uint32) bool {
	offset := number - u.first
	return u.count > 0 && number >= u.first && number <= u.last && u.bits[offset/8]&(1<<(offset%8)) != 0
}

// unreadLink leads to the first unread message of a thread. Its Count is 0 if the thread is read.
type unreadLink struct {
	Count int
	MsgID string
}

// unreadLink takes a thread's numbers in reading order.
func (r *request) unreadLink(group store.Folder, numbers []uint32) (link unreadLink) {
	u := r.unreadIn(group)
	for _, number := range numbers {
		if !u.has(number) {
			continue
		}
		if link.Count == 0 {
			link.MsgID = r.headline(group, listing.Entry{Number: number}).MsgID
		}
		link.Count++
	}
	return link
}

// markRows gives each row of a list of threads the link to its first unread message.
func (r *request) markRows(rows []threadRow, summaries []threadSummary) {
	for i, summary := range summaries {
		rows[i].Unread = r.unreadLink(*summary.group, summary.numbers)
	}
}

// markMessages says which messages of a thread's page are unread, and notes them for markShown.
// The page has the thread's messages from the index from. The result is the address of the thread's first unread message.
func (r *request) markMessages(t *threads, all []placed, from int, messages []message) string {
	u := r.unreadIn(r.group)
	if u.count == 0 {
		return ""
	}
	for i := range messages {
		if number := t.list.At(int(all[from+i].position)).Number; u.has(number) {
			messages[i].IsUnread, r.shown = true, append(r.shown, number)
		}
	}
	index := slices.IndexFunc(all, func(at placed) bool { return u.has(t.list.At(int(at.position)).Number) })
	switch {
	case index < 0:
		return ""
	case index >= from && index < from+len(messages):
		return "#" + messages[index-from].MsgID
	}
	return "../" + r.headline(r.group, t.list.At(int(all[index].position))).MsgID + "/"
}

// markShown marks the messages of a page as read, unless the browser is only fetching ahead or for another page.
// A failure must not keep the member from reading.
func (r *request) markShown() {
	destination := r.Header.Get("Sec-Fetch-Dest")
	if r.Method != http.MethodGet || r.Header.Get("Sec-Purpose") != "" || destination != "" && destination != "document" {
		return
	}
	if err := r.markRead(r.shown); err != nil {
		r.Node.Log.Warn("cannot mark messages as read", "account", r.reader.account.Name, "error", err)
	}
}

// isMarkRead reports whether the address is /NEWSGROUP/?read.
func (r *request) isMarkRead() bool {
	return len(r.path) == 2 && r.path[1] == "" && r.URL.Query().Has("read")
}

// markGroupRead marks the messages up to the form's number, so that a message which came after the page stays unread.
func (r *request) markGroupRead() error {
	if !r.reader.hasSession {
		return refusal{http.StatusForbidden, "Unread marks need a login by the form. Log in, and try again."}
	}
	if err := r.readSmallForm(); err != nil {
		return err
	}
	through, err := strconv.ParseUint(r.PostFormValue("through"), 10, 32)
	if err != nil {
		return refusal{http.StatusBadRequest, "The form does not say which messages to mark. Load the group's page again."}
	}
	u, err := r.loadUnread(r.group)
	if err != nil {
		return err
	}
	var numbers []uint32
	for number := uint64(u.first); number <= min(through, uint64(u.last)); number++ {
		if u.has(uint32(number)) {
			numbers = append(numbers, uint32(number))
		}
	}
	if err := r.markRead(numbers); err != nil {
		return err
	}
	return r.seeOther(r.group.Name + "/")
}

func (r *request) markRead(numbers []uint32) error {
	asSeen := func(entry listing.Entry) listing.Entry {
		entry.Flags |= listing.Seen
		return entry
	}
	for some := range slices.Chunk(numbers, marksPerCommit) {
		err := r.Node.Store.Update(func(tx *store.Tx) error {
			// An account is removed under the same lock, so nothing is written for an account that is gone.
			if err := r.reader.login.Check(); err != nil {
				return refusal{http.StatusForbidden, sentence(err)}
			}
			for _, number := range some {
				if err := tx.Mark(r.group.ID, r.reader.viewer(), number, asSeen); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
