package wire

import (
	"log/slog"
	"sync/atomic"
	"time"
)

// quietSpell is how long a trouble must stay away before it counts as a new trouble.
const quietSpell = 10 * time.Minute

// Notice logs a trouble once, however often the trouble recurs, so that a flood of clients is no flood of lines.
type Notice struct {
	last atomic.Int64 // Unix time
}

// Warn logs the trouble, unless the trouble is still going on.
func (n *Notice) Warn(log *slog.Logger, text string, args ...any) {
	now := time.Now()
	if now.Sub(time.Unix(n.last.Swap(now.Unix()), 0)).Abs() > quietSpell {
		log.Warn(text, args...)
	}
}
