// Package listing holds immutable snapshots of a folder's messages. Snapshots
// share what they have in common, so that each client can keep its own cheaply.
package listing

import (
	"strings"
	"unique"
)

// Flags is a set of the flags that a Maildir file name can carry.
type Flags uint8

// The flags, in the order of their Maildir letters.
const (
	Draft Flags = 1 << iota
	Flagged
	Forwarded
	Answered
	Seen
	Deleted
)

// Keywords is a comparable set of IMAP keywords. Its zero value is empty.
type Keywords struct {
	words unique.Handle[string]
}

// ParseKeywords reads space-separated keywords.
func ParseKeywords(words string) Keywords {
	if words == "" {
		return Keywords{}
	}
	return Keywords{unique.Make(words)}
}

func (k Keywords) String() string {
	if k == (Keywords{}) {
		return ""
	}
	return k.words.Value()
}

// List returns the keywords one by one.
func (k Keywords) List() []string { return strings.Fields(k.String()) }

// Entry describes one message as one reader sees it.
type Entry struct {
	Arrived  int64 // Unix time
	Keywords Keywords
	Number   uint32 // the NNTP number and the IMAP UID
	Size     uint32 // on disk
	WireSize uint32 // with CRLF line ends
	Flags    Flags
	// FileFlags and InNew say where the file was last seen.
	FileFlags Flags
	InNew     bool
	// Gone marks a removal in Apply and Changes. A List never holds such an entry.
	Gone bool
}
