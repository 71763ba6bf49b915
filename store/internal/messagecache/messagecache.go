// Package messagecache keeps in memory the small messages that were read last, which saves opening their files again.
package messagecache

import "sync"

// MaxSize is the size of the largest message that is worth keeping. It keeps attachments out of memory.
const MaxSize = 16 << 10

// Cache holds messages by key, in two halves. When the newer half is full, the older half is dropped.
// It is safe for concurrent use.
type Cache struct {
	Limit int64 // in bytes, for both halves together

	mu           sync.Mutex
	newer, older map[int64][]byte
	bytes        int64 // in newer
}

// Get returns a message, or nil. A message that is found moves to the newer half.
func (c *Cache) Get(key int64) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	content := c.newer[key]
	if content == nil {
		content = c.older[key]
		if content != nil {
			c.put(key, content)
		}
	}
	return content
}

// Put keeps a message.
func (c *Cache) Put(key int64, content []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(key, content)
}

func (c *Cache) put(key int64, content []byte) {
	c.bytes += int64(len(content))
	if c.newer == nil || c.bytes > c.Limit/2 {
		c.newer, c.older, c.bytes = map[int64][]byte{}, c.newer, int64(len(content))
	}
	c.newer[key] = content
}

// Clear drops every message.
func (c *Cache) Clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.newer, c.older = nil, nil
}
