package listarchive

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"
)

// joinLostAncestors returns the ReplyTo of an archived mail. lost is the mail's nearest ancestors, which the archive lacks.
// found is the msgid of the ancestor above those, or "". Without that, ReplyTo is a msgid that no message has and
// that every reply in the thread shares. The import remembers the result for replies that name only their parent.
func (i *Import) joinLostAncestors(lost []string, found string) string {
	const maxRemembered, key = 50, "lost " // no Message-ID has a space
	// Some programs write a word such as "null" into mails that have nothing to do with each other.
	lost = slices.DeleteFunc(slices.Clone(lost), func(id string) bool { return len(id) < 10 && !strings.Contains(id, "@") })
	if len(lost) == 0 {
		return found
	}
	root := sha256.Sum256([]byte(key + lost[len(lost)-1]))
	lost = append(lost[:min(len(lost)-1, maxRemembered)], lost[len(lost)-1])
	for _, id := range lost {
		found = cmp.Or(found, i.archivedBefore[key+id], i.archived[key+id])
	}
	found = cmp.Or(found, base64.RawURLEncoding.EncodeToString(root[:]))
	for _, id := range lost {
		i.archived[key+id] = found
	}
	return found
}
