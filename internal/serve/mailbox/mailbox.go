package mailbox

import (
	"cmp"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"echonntp/imapd"
	"echonntp/internal/node/account"
	"echonntp/store"
	"echonntp/store/listing"
)

// changesPerCommit keeps one client's large STORE or EXPUNGE from holding the write lock for long.
const changesPerCommit = 5000

// appendBuffer is small because every connection may be within an APPEND.
const appendBuffer = 8 << 10

// bytesPerCheck is about what a connection's buffers hold anyway. A check for every message would slow a FETCH by a fifth.
const bytesPerCheck = 64 << 10

type mailbox struct {
	*view
	folder store.Folder
	viewer store.Viewer
	// untilCheck is how many more bytes of messages may be opened before the login is checked again.
	untilCheck atomic.Int64
}

func (m *mailbox) Validity() uint32 { return m.folder.ID }

// Identity includes the password's salted hash, so that the next holder of an account's name shares nothing with the last.
func (m *mailbox) Identity() any {
	type identity struct {
		folder        uint32
		account, hash string
	}
	return identity{m.folder.ID, m.name, m.login.Hash}
}

func (m *mailbox) MayHoldImports() bool { return m.folder.IsGroup() }

func (m *mailbox) State() (imapd.State, error) {
	folder, err := m.store.FolderByID(m.folder.ID)
	if err != nil {
		return imapd.State{}, translate(err)
	}
	m.folder = folder
	messages, err := m.store.List(folder, m.viewer)
	if err != nil {
		return imapd.State{}, err
	}
	state := imapd.State{Messages: messages, Next: folder.Next}
	if messages.Len() > 0 { // the listing may be newer than the folder
		state.Next = max(state.Next, messages.At(messages.Len()-1).Number+1)
	}
	return state, nil
}

// Recent ignores failures: RFC 3501 section 2.3.2 says that in doubt a message is recent.
func (m *mailbox) Recent(claim uint32) uint32 {
	space := account.LastRecent().Of(m.name)
	claimed, _ := space.Get(m.store, m.folder.ID)
	if claim > claimed {
		_ = m.update(func(tx *store.Tx) error {
			claimed, _ = space.Get(tx, m.folder.ID)
			return space.Set(tx, m.folder.ID, max(claim, claimed))
		})
	}
	return claimed
}

func (m *mailbox) Open(entry listing.Entry) (imapd.File, error) {
	if m.untilCheck.Add(-int64(entry.Size)) <= 0 { // a client can draw a FETCH out for as long as it likes
		if err := m.checkUnderWay(); err != nil {
			return nil, err
		}
		m.untilCheck.Store(bytesPerCheck)
	}
	file, err := m.store.OpenMessage(m.folder, entry)
	if err != nil {
		return nil, translate(err)
	}
	return file, nil
}

func (m *mailbox) Column(messages *listing.List, name string, derive func(*io.SectionReader) ([]byte, error)) imapd.Column {
	return column{m.store.Derived(m.folder, messages, name, derive)}
}

func (m *mailbox) Narrow(messages *listing.List, name string, needles [][]byte) *listing.List {
	return m.store.Narrow(m.folder, messages, name, needles)
}

type column struct{ *store.Cursor }

func (c column) Get(entry listing.Entry) ([]byte, error) {
	value, err := c.Cursor.Get(entry)
	if err != nil {
		return nil, translate(err)
	}
	return value, nil
}

func (m *mailbox) change(uids []uint32, each func(*store.Tx, uint32) error) error {
	for some := range slices.Chunk(uids, changesPerCommit) {
		err := m.update(func(tx *store.Tx) error {
			for _, uid := range some {
				if err := each(tx, uid); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return translate(err)
		}
	}
	return nil
}

func (m *mailbox) Mark(uids []uint32, change func(listing.Entry) listing.Entry) error {
	return m.change(uids, func(tx *store.Tx, uid uint32) error { return tx.Mark(m.folder.ID, m.viewer, uid, change) })
}

// Expunge only hides a group's message from this account.
func (m *mailbox) Expunge(uids []uint32) error {
	if !m.folder.IsGroup() {
		return m.change(uids, func(tx *store.Tx, uid uint32) error { return tx.Remove(m.folder.ID, uid) })
	}
	return m.Mark(uids, func(e listing.Entry) listing.Entry {
		// Left on the owner's file, the flag would have mutt delete it for everyone.
		e.Flags &^= listing.Deleted
		e.Gone = true
		return e
	})
}

func (m *mailbox) Append(mail io.Reader, about listing.Entry) (uint32, error) {
	uids, err := m.add([]listing.Entry{about}, func(listing.Entry) (*store.Draft, error) {
		// Staging holds the mail's header in memory, so the mail waits on disk until a slow client has sent all of it.
		spool := m.node.Disk.NewSpool(m.store.TempDir())
		defer spool.Close()
		if _, err := io.CopyBuffer(spool, mail, make([]byte, appendBuffer)); err != nil {
			return nil, err
		}
		return m.store.Stage(m.folder, func(w io.Writer) error {
			_, err := io.Copy(w, io.NewSectionReader(spool, 0, spool.Size()))
			return err
		})
	})
	if err != nil {
		return 0, err
	}
	return uids[0], nil
}

func (m *mailbox) Copy(entries []listing.Entry, to imapd.Mailbox) ([]uint32, error) {
	dates := make([]int64, len(entries))
	for i, entry := range entries {
		dates[i] = entry.Arrived
	}
	return m.CopyDated(entries, dates, to)
}

func (m *mailbox) CopyDated(entries []listing.Entry, dates []int64, to imapd.Mailbox) ([]uint32, error) {
	// The time of arrival is part of a file's name, so the source is opened by its unchanged entry.
	sources, dated := make(map[uint32]listing.Entry, len(entries)), slices.Clone(entries)
	for i, entry := range entries {
		sources[entry.Number], dated[i].Arrived = entry, dates[i]
	}
	target := to.(*mailbox)
	return target.add(dated, func(entry listing.Entry) (*store.Draft, error) {
		return m.store.StageCopy(m.folder, sources[entry.Number], target.folder)
	})
}

// add stores messages with the dates and flags of entries, all or none.
func (m *mailbox) add(entries []listing.Entry, stage func(listing.Entry) (*store.Draft, error)) (uids []uint32, err error) {
	// Dragging a private mail to the wrong folder must never publish it.
	if m.folder.IsGroup() {
		return nil, errShared(m.folder)
	}
	var drafts []*store.Draft
	defer func() {
		for _, draft := range drafts {
			draft.Discard()
		}
	}()
	for _, entry := range entries {
		draft, err := stage(entry)
		if err != nil {
			return nil, cmp.Or(m.checkUnderWay(), translate(err))
		}
		drafts = append(drafts, draft)
	}
	if err := m.store.Sync(drafts...); err != nil {
		return nil, cmp.Or(m.checkUnderWay(), err) // a removed account's files have moved
	}
	err = m.update(func(tx *store.Tx) error {
		for i, entry := range entries {
			uid, err := tx.Add(drafts[i], time.Unix(entry.Arrived, 0), entry.Flags)
			if err != nil {
				return err
			}
			if entry.Keywords != (listing.Keywords{}) {
				err := tx.Mark(m.folder.ID, m.viewer, uid, func(e listing.Entry) listing.Entry {
					e.Keywords = entry.Keywords
					return e
				})
				if err != nil {
					return err
				}
			}
			uids = append(uids, uid)
		}
		return nil
	})
	return uids, translate(err)
}
