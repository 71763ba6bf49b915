package importer_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

// fieldsAfterImport imports a mail for each header, and returns one field of each message.
func fieldsAfterImport(t *testing.T, n *inprocess.Node, field string, headers ...string) (values []string) {
	var mbox strings.Builder
	for i, header := range headers {
		fmt.Fprintf(&mbox, "%sMessage-ID: %d@x\nSubject: %[2]d\n%s\n\ntext\n\n", separator, i, header)
	}
	group := n.AddGroup("garden")
	importInto(t, n, &group, rig.WriteFile(t, t.TempDir(), "mbox", mbox.String()))
	for _, packed := range n.Envelopes() {
		values = append(values, regexp.MustCompile(`(?m)^` + field + `: (.*)|\z`).FindStringSubmatch(packed)[1])
	}
	return values
}

func TestRepliesToALostMailShareAThread(t *testing.T) {
	t.Parallel()
	parents := fieldsAfterImport(t, inprocess.NewNode(t), "ReplyTo",
		"In-Reply-To: <lost@x>", "References: root@x lost@x", "References: <root@x>", "In-Reply-To: <other@x>", "In-Reply-To: null")
	fixture.Equal(t, envelope.IsMsgID(parents[0]), true)
	fixture.Equal(t, parents[1], parents[0])
	fixture.Equal(t, parents[2], parents[0])
	fixture.Equal(t, parents[3] == parents[0], false)
	fixture.Equal(t, parents[4], "")
}

func TestAnArchivedAuthorDoesNotPassForAMember(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	n.AddAccount("ann", "Ann Example")
	for _, from := range fieldsAfterImport(t, n, "From", "From: Ann Example <a@example.org>", "From: a at example.org (Ann Example)") {
		author := convert.ParseAuthor(from)
		fixture.Equal(t, author.Name, "Ann Example (archive)")
		fixture.Equal(t, convert.IsStandIn(author.Address()), true)
	}
}

func TestALaterMemberGetsNoReplyToAHiddenNamesake(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	author := fieldsAfterImport(t, n, "From", "From: a at example.org (Ann Example)")[0]
	n.AddAccount("ann", "Ann Example")
	n.Receive(fixture.Message("g", "one\n", "To: "+author))
	n.Receive(fixture.Message("g", "two\n", "To: Ann Example"))
	fixture.Equal(t, len(n.Glob("users/ann/INBOX/*/*")), 1)
}
