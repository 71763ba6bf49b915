package store

import (
	"encoding/binary"
	"slices"
	"sync"

	"echonntp/internal/sys/disk"
	"echonntp/store/listing"
)

const (
	// minExtracted is the fewest messages that are worth an extract, and the most changes that one may lag by.
	minExtracted = 2 * loadPage
	// An extract's row is the number, the size, the size with CRLF, the time of arrival, and the state.
	rowSize = 4 + 4 + 4 + 8 + 1
)

// extract is a large folder's rows of the index, in a nameless file that loads without a query for them.
// It goes with its process and its index, so it can never be mistaken for a later state.
type extract struct {
	index  *index
	serial int64 // it has every change up to this one
	rows   *disk.Spool
}

// extracts has the extracts by folder.
type extracts struct {
	mu       sync.RWMutex // held while one is read
	byFolder map[uint32]extract
}

// renewExtract makes a folder's extract, unless it has one that is nearly up to date.
func (s *Store) renewExtract(folder Folder) error {
	db := s.index.Load()
	s.extracts.mu.RLock()
	old := s.extracts.byFolder[folder.ID]
	s.extracts.mu.RUnlock()
	if old.index == db {
		var changes int
		_, err := one(db, "SELECT count(*) FROM messages WHERE key >> 31 = ? AND changed > ?", []any{folder.ID, old.serial}, &changes)
		if err != nil || changes < minExtracted {
			return err
		}
	}
	// The caller's folder may be from an index that has since been rebuilt.
	folder, err := queryFolder(db, "id = ?", folder.ID)
	if err != nil {
		return ignoreNotFound(err)
	}
	rows := s.disk.NewSpool(s.TempDir())
	if err := writeRows(rows, db, folder); err != nil {
		rows.Close()
		return ignoreFullDisk(err)
	}
	s.extracts.put(folder.ID, extract{db, folder.changed, rows})
	return nil
}

func writeRows(rows *disk.Spool, db *index, folder Folder) error {
	var page []byte
	for low := folder.Low; low <= folder.High; low += loadPage {
		entries, err := queryRange(db, folder.ID, low, min(low+loadPage-1, folder.High))
		if err != nil {
			return err
		}
		page = page[:0]
		for _, e := range entries {
			page = binary.LittleEndian.AppendUint32(page, e.Number)
			page = binary.LittleEndian.AppendUint32(page, e.Size)
			page = binary.LittleEndian.AppendUint32(page, e.WireSize)
			page = binary.LittleEndian.AppendUint64(page, uint64(e.Arrived))
			page = append(page, byte(stateOf(e)))
		}
		if _, err := rows.Write(page); err != nil {
			return err
		}
	}
	return nil
}

func entryOf(row []byte) listing.Entry {
	return listing.Entry{
		Number: binary.LittleEndian.Uint32(row), Size: binary.LittleEndian.Uint32(row[4:]), WireSize: binary.LittleEndian.Uint32(row[8:]),
		Arrived: int64(binary.LittleEndian.Uint64(row[12:])), FileFlags: listing.Flags(row[20] & stateFlags), InNew: row[20]&stateInNew != 0,
	}
}

// list returns a whole listing, and the serial up to which it has the changes. It is nil if there is no extract to read.
func (x *extracts) list(db *index, key listKey) (*listing.List, int64) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	from := x.byFolder[key.folder]
	if from.index != db {
		return nil, 0
	}
	list := new(listing.List)
	page, entries := make([]byte, loadPage*rowSize), make([]listing.Entry, 0, loadPage)
	for offset := int64(0); offset < from.rows.Size(); offset += int64(len(page)) {
		page = page[:min(int64(len(page)), from.rows.Size()-offset)]
		if _, err := from.rows.ReadAt(page, offset); err != nil {
			return nil, 0
		}
		entries = entries[:0]
		for row := range slices.Chunk(page, rowSize) {
			entries = append(entries, entryOf(row))
		}
		if addMarks(db, key, entries) != nil {
			return nil, 0
		}
		list = list.Apply(entries)
	}
	return list, from.serial
}

func (x *extracts) put(folder uint32, fresh extract) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if old, had := x.byFolder[folder]; had {
		old.rows.Close()
	}
	if x.byFolder == nil {
		x.byFolder = map[uint32]extract{}
	}
	x.byFolder[folder] = fresh
}

// keepOnly drops the extracts of other folders.
func (x *extracts) keepOnly(folders []Folder) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for id, old := range x.byFolder {
		if !slices.ContainsFunc(folders, func(folder Folder) bool { return folder.ID == id }) {
			old.rows.Close()
			delete(x.byFolder, id)
		}
	}
}
