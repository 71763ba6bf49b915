package imapd

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"
)

// maxListPatterns bounds the work of one LIST, in bytes of pattern.
const maxListPatterns = 1000

// treeNode is a name in the hierarchy, which may be only a parent.
type treeNode struct {
	exists, subscribed              bool
	hasChildren, hasSubscribedChild bool
	hasUnlistedSubscribedChild      bool // one that the patterns do not match
}

func (s *session) List(w *imapserver.ListWriter, reference string, patterns []string, options *imap.ListOptions) error {
	return s.run(func() error {
		if len(patterns) == 0 { // RFC 9051 section 6.3.9: an empty name asks for the delimiter
			return w.WriteList(&imap.ListData{Attrs: []imap.MailboxAttr{imap.MailboxAttrNoSelect}, Delim: delimiter})
		}
		for i := range patterns {
			patterns[i] = canonical(reference + patterns[i])
		}
		if len(strings.Join(patterns, "")) > maxListPatterns {
			return no(imap.ResponseCodeLimit, "The patterns are longer than the limit of %d bytes", maxListPatterns)
		}
		matches := func(name string) bool {
			return slices.ContainsFunc(patterns, func(pattern string) bool { return matchList(pattern, name) })
		}
		tree, err := s.tree(matches)
		if err != nil {
			return err
		}
		for _, name := range slices.Sorted(maps.Keys(tree)) {
			data := describe(name, tree[name], options)
			if data == nil || !matches(name) {
				continue
			}
			if options.ReturnStatus != nil && tree[name].exists { // LIST-STATUS, RFC 9051 section 6.3.9
				data.Status, err = s.status(name)
				if err != nil && !errors.Is(err, ErrNotFound) {
					return err
				}
			}
			if err := w.WriteList(data); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *session) tree(matches func(string) bool) (map[string]treeNode, error) {
	existing, subscribed, err := s.account.Mailboxes()
	tree := map[string]treeNode{}
	update := func(name string, own, above func(*treeNode)) {
		for change := own; ; change = above {
			node := tree[name]
			change(&node)
			tree[name] = node
			parentEnd := strings.LastIndexByte(name, delimiter)
			if parentEnd <= 0 {
				return
			}
			name = name[:parentEnd]
		}
	}
	for _, name := range existing {
		update(name, func(n *treeNode) { n.exists = true }, func(n *treeNode) { n.hasChildren = true })
	}
	for _, name := range subscribed {
		unlisted := !matches(name)
		update(name, func(n *treeNode) { n.subscribed = true }, func(n *treeNode) {
			n.hasSubscribedChild, n.hasUnlistedSubscribedChild = true, n.hasUnlistedSubscribedChild || unlisted
		})
	}
	return tree, err
}

// describe returns a name's LIST response, or nil if the options do not select it (RFC 5258 section 3).
func describe(name string, node treeNode, options *imap.ListOptions) *imap.ListData {
	data := &imap.ListData{Mailbox: name, Delim: delimiter}
	use := specialUse(name)
	switch {
	case options.SelectSpecialUse && (use == "" || !node.exists): // RFC 6154 section 2
		return nil
	case !options.SelectSubscribed && !node.exists && !node.hasChildren:
		return nil
	case options.SelectSubscribed && !node.subscribed && (!options.SelectRecursiveMatch || !node.hasUnlistedSubscribedChild):
		return nil
	}
	add := func(attribute imap.MailboxAttr, applies bool) {
		if applies {
			data.Attrs = append(data.Attrs, attribute)
		}
	}
	// The attributes of RFC 9051 section 7.3.1.
	add(imap.MailboxAttrNoSelect, !node.exists && node.hasChildren)
	add(imap.MailboxAttrNonExistent, !node.exists && !node.hasChildren)
	add(imap.MailboxAttrHasChildren, node.hasChildren)
	add(imap.MailboxAttrHasNoChildren, !node.hasChildren && node.exists)
	add(imap.MailboxAttrSubscribed, node.subscribed && (options.SelectSubscribed || options.ReturnSubscribed))
	add(use, use != "" && node.exists)
	if options.SelectRecursiveMatch && node.hasSubscribedChild { // CHILDINFO, RFC 5258 section 3.5
		data.ChildInfo = &imap.ListDataChildInfo{Subscribed: true}
	}
	return data
}

// specialUse returns the attribute of RFC 6154 section 2 that goes with a name, or "".
func specialUse(name string) imap.MailboxAttr {
	switch name {
	case "Sent", "Drafts", "Trash", "Junk", "Archive":
		return imap.MailboxAttr(`\` + name)
	}
	return ""
}

// matchList takes the length of the pattern times that of the name; the library's matcher is exponential.
func matchList(pattern, name string) bool {
	if pattern == "*" {
		return true
	}
	// reached[i] says that the pattern so far can match name[:i].
	reached := make([]bool, len(name)+1)
	reached[0] = true
	for _, c := range []byte(pattern) {
		if c == '*' || c == '%' { // RFC 9051 section 6.3.9: "%" stops at a delimiter
			for i := range len(name) {
				reached[i+1] = reached[i+1] || reached[i] && (c == '*' || name[i] != delimiter)
			}
			continue
		}
		for i := len(name); i > 0; i-- {
			reached[i] = reached[i-1] && name[i-1] == c
		}
		reached[0] = false
		if !slices.Contains(reached, true) {
			return false
		}
	}
	return reached[len(name)]
}
