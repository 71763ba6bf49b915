// Package convert maps Echomail to mail and back: an envelope to a mail file
// that holds all of it, a client's post to gemtext and attachments, and a group
// to its names. It touches neither disk nor network.
package convert

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/gosimple/unidecode"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/lazy"
)

const (
	// Domain ends every Message-ID and posting address. It is the same on all nodes.
	Domain = "echomail.invalid"

	maxNewsgroup  = 72
	maxAreaPrefix = 32
	maxFolderLeaf = 200
	shortHash     = 6
	longestHash   = 32
)

var (
	plainName = lazy.Regexp(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)
	notInSlug = lazy.Regexp(`[^a-z0-9_]+`)
)

// Names is what clients call a group.
type Names struct {
	Newsgroup string // also the name of its Maildir
	Folder    string // in IMAP, with "/" after the area
}

// GroupNames lists the names that a group may take, best first. The caller
// gives it the first that no other group has, and keeps that.
func GroupNames(area, group string) []Names {
	prefix := area
	if !plainName().MatchString(area) || len(area) > maxAreaPrefix {
		prefix = slug(area, maxAreaPrefix-shortHash-1) + "+" + nameHash(area)[:shortHash]
	}
	folder := folderPart(area) + "/" + folderPart(group)
	folderIsTrue := folder == area+"/"+group

	var names []Names
	if newsgroup := prefix + "." + group; plainName().MatchString(group) && len(newsgroup) <= maxNewsgroup {
		names = append(names, Names{newsgroup, folder})
	}
	hash := nameHash(group)
	for length := shortHash; length <= longestHash; length += 2 {
		suffix := "+" + hash[:length]
		newsgroup := prefix + "." + slug(group, maxNewsgroup-len(prefix)-1-len(suffix)) + suffix
		if folderIsTrue {
			names = append(names, Names{newsgroup, folder})
		}
		names = append(names, Names{newsgroup, folder + suffix})
	}
	return names
}

func nameHash(name string) string {
	sum := sha256.Sum256([]byte(name))
	return hex.EncodeToString(sum[:])
}

func slug(name string, limit int) string {
	ascii := notInSlug().ReplaceAllString(strings.ToLower(unidecode.Unidecode(name)), "-")
	ascii = strings.Trim(mailtext.Truncate(strings.Trim(ascii, "-"), limit), "-")
	if ascii == "" {
		return "group"
	}
	return ascii
}

// folderPart keeps a name from adding a level or a wildcard to an IMAP folder,
// and from leaving the directory of a client that mirrors folders on disk.
func folderPart(name string) string {
	if strings.Trim(name, ".") == "" {
		return "_"
	}
	return mailtext.Truncate(strings.Map(func(r rune) rune {
		if strings.ContainsRune(`/\%*`, r) {
			return '_'
		}
		return r
	}, mailtext.OneLine(name)), maxFolderLeaf)
}

// PostingAddress returns the address that mail to a newsgroup goes to.
func PostingAddress(newsgroup string) string { return newsgroup + "@" + Domain }

// NewsgroupOf returns the newsgroup that a posting address names.
func NewsgroupOf(address string) (string, bool) {
	return strings.CutSuffix(strings.ToLower(address), "@"+Domain)
}

// MessageID returns the Message-ID of a msgid, with its angle brackets.
func MessageID(msgid string) string { return "<" + msgid + "@" + Domain + ">" }

// MsgID returns the msgid in a Message-ID, in a news: link, or given bare.
func MsgID(text string) (string, bool) {
	text = strings.TrimPrefix(strings.Trim(strings.TrimSpace(text), "<>"), "news:")
	text = strings.TrimRight(strings.TrimSuffix(text, "@"+Domain), "=")
	return text, envelope.IsMsgID(text)
}
