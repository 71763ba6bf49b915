package front

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"echonntp/internal/sys/lazy"
)

// After ENABLE UTF8=ACCEPT or IMAP4rev2, mailbox names are plain UTF-8 (RFC 6855 section 3, RFC 9051 section 5.1).
// The library then passes UTF-8 through, but still reads and writes "&" as modified UTF-7's "&-".

var (
	firstArgument = lazy.Regexp(`^ (?:"(?:[^"\\]|\\.)*"|[^ (]*)`)
	nameResponse  = lazy.Regexp(`^\* (?:LIST|LSUB|STATUS) `)
	nameLiteral   = lazy.Regexp(`\{(\d+)\}\r\n`)
)

// escapeNames spells a command's plain mailbox names and patterns as the library reads them.
func escapeNames(cmd command) command {
	names := ""
	switch cmd.name {
	case "SELECT", "EXAMINE", "CREATE", "DELETE", "RENAME", "SUBSCRIBE", "UNSUBSCRIBE", "LIST", "LSUB", "STATUS", "COPY", "MOVE":
		names = cmd.rest // none of the other arguments can have an "&"
	case "APPEND":
		names = firstArgument().FindString(cmd.rest) // a keyword can
	}
	cmd.rest = strings.ReplaceAll(names, "&", "&-") + cmd.rest[len(names):]
	return cmd
}

// unescapeName makes the mailbox name in a response plain. A response holds at most one name.
func unescapeName(response []byte) []byte {
	escapes := bytes.Count(response, []byte("&-"))
	response = bytes.ReplaceAll(response, []byte("&-"), []byte("&"))
	mark := nameLiteral().FindSubmatch(response)
	if mark == nil {
		return response
	}
	size, _ := strconv.Atoi(string(mark[1]))
	return bytes.Replace(response, mark[0], fmt.Appendf(nil, "{%d}\r\n", size-escapes), 1)
}
