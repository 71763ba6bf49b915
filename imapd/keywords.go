package imapd

import (
	"strings"
	"sync"

	"github.com/emersion/go-imap/v2"
)

// maxSharedKeywords keeps sessions that overlap from handing unused keywords on for ever.
const maxSharedKeywords = 1000

// keywordList is the keywords for a mailbox's FLAGS response. It only grows. All the sessions that have
// the mailbox selected share one list, so they agree even about a keyword that no message has any longer.
type keywordList struct {
	identity any // the mailbox's, or nil if the list is not shared
	sessions int // guarded by the keywordLists

	mu       sync.Mutex
	keywords []imap.Flag
	folded   map[string]bool
}

func (l *keywordList) add(keywords []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, keyword := range keywords {
		if folded := strings.ToLower(keyword); !l.folded[folded] {
			l.folded[folded] = true
			l.keywords = append(l.keywords, imap.Flag(keyword))
		}
	}
}

// all returns the keywords so far, which the caller must not change.
func (l *keywordList) all() []imap.Flag {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.keywords
}

// keywordLists holds a server's list for each mailbox that is selected.
type keywordLists struct {
	mu    sync.Mutex
	lists map[any]*keywordList
}

func newKeywordLists() *keywordLists { return &keywordLists{lists: map[any]*keywordList{}} }

// join returns a mailbox's list. The session must call leave when it closes the mailbox.
func (k *keywordLists) join(mailbox Mailbox) *keywordList {
	list := &keywordList{folded: map[string]bool{}}
	identified, ok := mailbox.(Identified)
	if !ok {
		return list
	}
	list.identity = identified.Identity()
	k.mu.Lock()
	defer k.mu.Unlock()
	if shared := k.lists[list.identity]; shared != nil && len(shared.all()) <= maxSharedKeywords {
		list = shared
	}
	list.sessions++
	k.lists[list.identity] = list
	return list
}

func (k *keywordLists) leave(list *keywordList) {
	k.mu.Lock()
	defer k.mu.Unlock()
	list.sessions--
	if list.sessions == 0 && k.lists[list.identity] == list {
		delete(k.lists, list.identity)
	}
}
