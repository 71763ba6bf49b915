package admin_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/node/submit"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/store"
)

func post(n *inprocess.Node, article string) []node.Receipt {
	return fixture.Must(submit.To(n.Node).PublishMail(strings.NewReader(article), submit.Submission{}))
}

func removeGroup(t *testing.T, n *inprocess.Node, group store.Folder) {
	t.Helper()
	fixture.OK(t, admin.Moderator{Node: n.Node}.RemoveGroup(t.Context(), group, func(int, int) {}))
}

func countNotes(n *inprocess.Node, spaces ...string) (counts string) {
	for _, space := range spaces {
		counts += fmt.Sprintf("%s:%d ", space, len(fixture.Must(n.Store.Notes(space))))
	}
	return strings.TrimSpace(counts)
}

func TestAMailIsPublishedAgainOnlyInAGroupThatWasMadeAnew(t *testing.T) {
	date := "Date: " + time.Now().Format(time.RFC1123Z) + "\n"
	for _, header := range []string{"local.a\n", "local.a\nMessage-ID: <1@x>\n" + date, "local.a,local.b\nMessage-ID: <1@x>\n" + date} {
		n := inprocess.NewNode(t)
		group := n.AddGroup("a")
		n.AddGroup("b")
		article := "Newsgroups: " + header + "\nText"
		post(n, article)
		removeGroup(t, n, group)
		fixture.Must(admin.Moderator{Node: n.Node}.ChooseGroup(t.Context(), "local", "a"))
		receipts := post(n, article)
		for i, receipt := range receipts {
			fixture.Equal(t, receipt.Repeat, i > 0)
		}
		fixture.Equal(t, post(n, article)[0].Repeat, true)
		fixture.Equal(t, len(n.Glob("groups/*/new/*")), len(receipts))
	}
}

func TestARemovedGroupLeavesOnlyTheNoteThatKeepsItAway(t *testing.T) {
	n := inprocess.NewNode(t)
	n.AddAccounts()
	group := fixture.Must(admin.Moderator{Node: n.Node}.ChooseGroup(t.Context(), "local", "a"))
	post(n, "Newsgroups: local.a\nMessage-ID: <1@x>\n\nText")
	n.Receive(fixture.Message("a", "Gated", "Gateway: ftn ECHO 1"))
	fixture.OK(t, n.Store.Update(func(tx *store.Tx) error { return account.LastRecent().Of("ann").Set(tx, group.ID, 1) }))
	spaces := []string{"repeat", "client-id", "author", "foreign", "twin", "chosen", "recent ann", "removed group"}
	fixture.Equal(t, countNotes(n, spaces...), "repeat:1 client-id:2 author:1 foreign:1 twin:2 chosen:1 recent ann:1 removed group:0")
	removeGroup(t, n, group)
	fixture.Equal(t, countNotes(n, spaces...), "repeat:0 client-id:0 author:0 foreign:0 twin:0 chosen:0 recent ann:0 removed group:1")
	_, err := n.Node.AddGroup("local", "a")
	fixture.Fails(t, err, "was removed")
}

func TestExpiryKeepsOnlyTheNotesThatStopRepeats(t *testing.T) {
	n := inprocess.NewNode(t)
	n.AddAccounts()
	n.AddGroup("a")
	const article = "Newsgroups: local.a\nMessage-ID: <1@x>\n\nText"
	msgid := post(n, article)[0].MsgID
	fixture.OK(t, n.Store.Update(func(tx *store.Tx) error { return tx.SetNote("repeat", "from long ago", "1000 "+msgid) }))
	n.Receive(fixture.Message("a", "Gated", "Gateway: ftn ECHO 1"))
	n.Receive(fixture.Message("a", "Kept"))
	expire := func(dryRun bool) string {
		fixture.Must(admin.Moderator{Node: n.Node}.Expire(t.Context(), []config.Expire{{Keep: 1}}, dryRun))
		return countNotes(n, "repeat", "client-id", "author", "foreign", "twin")
	}
	fixture.Equal(t, expire(true), "repeat:2 client-id:2 author:1 foreign:1 twin:2")
	fixture.Equal(t, expire(false), "repeat:1 client-id:0 author:0 foreign:1 twin:2")
	fixture.Equal(t, post(n, article)[0].Repeat, true)
	n.Receive(fixture.Message("a", "Gated", "Gateway: ftn ECHO 1", "Via: another gateway"))
	fixture.Equal(t, len(n.Envelopes()), 1)
}

func TestAnUnsentPostKeepsItsPoster(t *testing.T) {
	n := inprocess.NewNode(t, "[area.echo]", "command = ['false']")
	n.AddAccounts()
	group := fixture.Must(n.Node.AddGroup("echo", "a"))
	msgid := post(n, "Newsgroups: echo.a\n\nText")[0].MsgID
	fixture.Equal(t, admin.Moderator{Node: n.Node}.Unsent(group), 1)
	removeGroup(t, n, group)
	fixture.Equal(t, fixture.Must(n.PosterOf(msgid)), "ann")
}

func TestARemovedPostIsWithdrawnAndStaysOutOfEveryArea(t *testing.T) {
	n := inprocess.NewNode(t, "[area.echo]")
	n.AddAccounts()
	n.AddGroup("a")
	msgid := post(n, "Newsgroups: local.a\n\nText")[0].MsgID
	packed := n.Envelopes()[0]
	_, err := admin.Moderator{Node: n.Node}.Remove(t.Context(), []string{msgid, fixture.MsgID("unknown")})
	fixture.Fails(t, err, "nothing was removed")
	fixture.Equal(t, len(n.Envelopes()), 1)
	n.Remove(msgid)
	fixture.Must(n.Node.Receive(strings.NewReader(packed), node.Arrival{Area: "echo"}))
	fixture.Equal(t, len(n.Envelopes())+len(n.Outbox()), 0)
	fixture.Equal(t, countNotes(n, "author", "removed"), "author:0 removed:1")
}

func TestExpiryCrossesTheEdgeOfACommit(t *testing.T) {
	n := inprocess.NewNode(t)
	batch := n.NewBatch(nil)
	for i := range 1002 {
		fixture.OK(t, batch.Receive(strings.NewReader(fixture.Envelope(fixture.Message("a", strconv.Itoa(i)))), node.Arrival{}))
	}
	fixture.Must(batch.Commit())
	fixture.Must(admin.Moderator{Node: n.Node}.Expire(t.Context(), []config.Expire{{Keep: 1}}, false))
	fixture.Equal(t, strings.Join(n.Envelopes(), ""), fixture.Envelope(fixture.Message("a", "1001")))
}
