package store

import (
	"bytes"
	"io"
	"sync"

	"echonntp/store/listing"
)

// maxRecentSize keeps attachments out of memory.
const maxRecentSize = 16 << 10

// recentMessages holds the small messages that were read last, in two
// generations: when the newer is full, the older is dropped.
type recentMessages struct {
	mu           sync.Mutex
	newer, older map[int64][]byte
	bytes        int64 // in newer
}

// ReadMessage is OpenMessage for a message that others are likely to read soon.
// Take the entry from a fresh listing, as one from memory may outlast its file.
func (s *Store) ReadMessage(folder Folder, entry listing.Entry) (io.ReadCloser, error) {
	key, limit := messageKey(folder.ID, entry.Number), s.options.MemoryCache/4
	content := s.recent.get(key, limit)
	if len(content) != int(entry.Size) || content == nil {
		file, err := s.OpenMessage(folder, entry)
		if err != nil || entry.Size > maxRecentSize {
			return file, err
		}
		defer file.Close()
		content = make([]byte, entry.Size)
		if _, err := io.ReadFull(file, content); err != nil {
			return nil, cannot(err, "read a message in", folder.Name)
		}
		s.recent.mu.Lock()
		s.recent.put(key, content, limit)
		s.recent.mu.Unlock()
	}
	return io.NopCloser(bytes.NewReader(content)), nil
}

func (r *recentMessages) get(key, limit int64) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	content := r.newer[key]
	if content == nil {
		content = r.older[key]
		if content != nil {
			r.put(key, content, limit)
		}
	}
	return content
}

func (r *recentMessages) put(key int64, content []byte, limit int64) {
	r.bytes += int64(len(content))
	if r.newer == nil || r.bytes > limit {
		r.newer, r.older, r.bytes = map[int64][]byte{}, r.newer, int64(len(content))
	}
	r.newer[key] = content
}
