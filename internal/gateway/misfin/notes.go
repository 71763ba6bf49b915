package misfin

import "echonntp/internal/gateway"

type threadKey struct {
	List, Subject string
}

// threadNotes has the msgid of a list's last post that started a thread with a subject.
func threadNotes() gateway.Space[threadKey, string] {
	return gateway.Space[threadKey, string]{Name: "thread", While: func(f *gateway.Facts, _ threadKey, msgid string) bool { return f.Holds(msgid) }}
}

// movedNotes has the address that a recipient has moved to for good.
func movedNotes() gateway.Space[string, string] {
	return gateway.Space[string, string]{Name: "moved", Forever: "the old server may be gone; Forget deletes a note when the new address fails"}
}

type progressKey struct {
	File, Recipient string
}

// progress is how far a letter in parts has come.
type progress struct {
	IsFramed bool
	Done     int // the parts that are delivered
}

func progressNotes(g *gateway.Gateway) gateway.Space[progressKey, progress] {
	return gateway.Space[progressKey, progress]{Name: "progress", While: func(_ *gateway.Facts, key progressKey, _ progress) bool {
		return g.Queues.HasParcel(key.File)
	}}
}

func lifetimes(g *gateway.Gateway) []gateway.Lifetime {
	return []gateway.Lifetime{threadNotes().Lifetime(), movedNotes().Lifetime(), progressNotes(g).Lifetime()}
}
