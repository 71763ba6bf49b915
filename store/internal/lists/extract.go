package lists

import (
	"encoding/binary"
	"slices"
	"sync"

	"echonntp/internal/sys/disk"
	"echonntp/store/internal/errs"
	"echonntp/store/internal/index"
	"echonntp/store/listing"
)

const (
	// MinExtracted is the fewest messages that are worth an extract. An extract that lags by as many changes is made again.
	MinExtracted = 2 * index.Page
	// An extract's row is the number, the size, the size with CRLF, the time of arrival, the flags, and whether the file is in new/.
	rowSize = 4 + 4 + 4 + 8 + 1 + 1
)

// extract is a copy of a large folder's rows, in a nameless file that loads faster than SQLite. An extract lasts only as long as
// its process and its open index, so it can never be mistaken for a later state.
type extract struct {
	index  *index.DB
	serial int64 // the extract has every change up to this serial number
	rows   *disk.Spool
}

// Extracts holds the extracts of the large folders.
type Extracts struct {
	Disk    disk.Disk
	TempDir string

	mu       sync.RWMutex // held while an extract is read
	byFolder map[uint32]extract
}

// Renew makes a folder's extract, unless the folder has an extract that is nearly up to date.
func (x *Extracts) Renew(db *index.DB, id uint32) error {
	x.mu.RLock()
	old := x.byFolder[id]
	x.mu.RUnlock()
	if old.index == db {
		changes, err := db.CountChangedSince(id, old.serial)
		if err != nil || changes < MinExtracted {
			return err
		}
	}
	folder, err := db.FolderByID(id)
	if err != nil {
		return errs.IgnoreNotFound(err)
	}
	rows := x.Disk.NewSpool(x.TempDir)
	if err := writeRows(rows, db, folder); err != nil {
		rows.Close()
		return errs.IgnoreFullDisk(err)
	}
	x.put(folder.ID, extract{db, folder.Changed, rows})
	return nil
}

func writeRows(rows *disk.Spool, db *index.DB, folder index.Folder) error {
	var page []byte
	for low := folder.Low; low <= folder.High; low += index.Page {
		entries, err := db.Range(folder.ID, low, min(low+index.Page-1, folder.High))
		if err != nil {
			return err
		}
		page = page[:0]
		for _, e := range entries {
			page = binary.LittleEndian.AppendUint32(page, e.Number)
			page = binary.LittleEndian.AppendUint32(page, e.Size)
			page = binary.LittleEndian.AppendUint32(page, e.WireSize)
			page = binary.LittleEndian.AppendUint64(page, uint64(e.Arrived))
			page = append(page, byte(e.FileFlags), 0)
			if e.InNew {
				page[len(page)-1] = 1
			}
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
		Arrived: int64(binary.LittleEndian.Uint64(row[12:])), FileFlags: listing.Flags(row[20]), InNew: row[21] != 0,
	}
}

// list returns a whole listing, and the serial number of its last change. The listing is nil if there is no extract to read.
func (x *Extracts) list(db *index.DB, key listKey) (*listing.List, int64) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	from := x.byFolder[key.folder]
	if from.index != db {
		return nil, 0
	}
	list := new(listing.List)
	page, entries := make([]byte, index.Page*rowSize), make([]listing.Entry, 0, index.Page)
	for offset := int64(0); offset < from.rows.Size(); offset += int64(len(page)) {
		page = page[:min(int64(len(page)), from.rows.Size()-offset)]
		if _, err := from.rows.ReadAt(page, offset); err != nil {
			return nil, 0
		}
		entries = entries[:0]
		for row := range slices.Chunk(page, rowSize) {
			entries = append(entries, entryOf(row))
		}
		if db.AddMarks(key.folder, key.viewer, entries) != nil {
			return nil, 0
		}
		list = list.Apply(entries)
	}
	return list, from.serial
}

func (x *Extracts) put(folder uint32, fresh extract) {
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

// KeepOnly drops the extracts of all other folders.
func (x *Extracts) KeepOnly(folders []uint32) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for id, old := range x.byFolder {
		if !slices.Contains(folders, id) {
			old.rows.Close()
			delete(x.byFolder, id)
		}
	}
}
