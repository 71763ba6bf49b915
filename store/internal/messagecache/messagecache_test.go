package messagecache

import (
	"testing"

	"echonntp/internal/test/fixture"
)

func TestTheCacheKeepsToItsLimitAndKeepsWhatIsRead(t *testing.T) {
	cache := Cache{Limit: 1000}
	for key := range int64(100) {
		cache.Put(key, make([]byte, 100))
		fixture.Equal(t, len(cache.Get(0)), 100)
		if held := len(cache.newer) + len(cache.older); held > 10 {
			t.Fatalf("the cache holds %d messages of 100 bytes, want at most 10", held)
		}
	}
	cache.Clear()
	fixture.Equal(t, len(cache.Get(0)), 0)
}
