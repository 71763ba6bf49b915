package main

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// easyMemory is the size up to which serve's heap may double between collections, as is usual in Go.
const easyMemory = 200 << 20

// limitGarbage makes the collector run more often past easyMemory, until ctx ends. A fixed limit would make a
// node that needs more collect without pause, so the limit follows what is in use after each collection.
func limitGarbage(ctx context.Context) {
	if ctx.Err() != nil || os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	debug.SetMemoryLimit(memoryLimitFor(memoryInUse()))
	runtime.AddCleanup(new(*byte), limitGarbage, ctx) // the next collection frees the pointer
}

// memoryLimitFor leaves a quarter for garbage, and a little for the runtime's own tables.
func memoryLimitFor(inUse int64) int64 { return max(easyMemory, inUse+inUse/4+16<<20) }

func memoryInUse() (bytes int64) {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}, {Name: "/memory/classes/heap/unused:bytes"}}
	metrics.Read(samples)
	for _, sample := range samples {
		bytes += int64(sample.Value.Uint64())
	}
	return bytes
}
