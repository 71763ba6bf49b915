package admin_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/outbox"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/store"
)

func filesWith(t *testing.T, root, text string) string {
	t.Helper()
	var found []string
	fixture.OK(t, filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if content, _ := os.ReadFile(path); bytes.Contains(content, []byte(text)) {
			found = append(found, path)
		}
		return err
	}))
	return strings.Join(found, " ")
}

func TestDeletedMessagesLeaveNoTextInTheRoot(t *testing.T) {
	n := inprocess.NewNode(t)
	moderator := admin.Moderator{Node: n.Node}
	batch := n.NewBatch(nil)
	for i := range 90 {
		group := string(rune('a' + i%3))
		message := fixture.Message(group, "Text", fmt.Sprintf("Subj: secret-%s-%d.", group, i), fmt.Sprintf("From: secret-%s-%d.", group, i))
		fixture.OK(t, batch.Receive(strings.NewReader(fixture.Envelope(message)), node.Arrival{}))
	}
	first := fixture.Must(batch.Commit())[0].MsgID
	fixture.OK(t, n.Store.Update(func(tx *store.Tx) error { return tx.SetNote("client-id", "secret-a-0.", first) }))
	for _, c := range []struct {
		text   string
		delete func()
	}{
		{"secret-a-0.", func() { n.Remove(first) }},
		{"secret-b-1.", func() {
			fixture.Must(moderator.Expire(t.Context(), []config.Expire{{Groups: "local.b", Keep: 1}}, false))
		}},
		{"secret-c-", func() { removeGroup(t, n, n.AddGroup("c")) }},
	} {
		fixture.Contains(t, filesWith(t, n.Root, c.text), "state.db")
		c.delete()
		fixture.Equal(t, filesWith(t, n.Root, c.text), "")
	}
}

func TestRemoveSaysHowFarAPostHadGot(t *testing.T) {
	n := inprocess.NewNode(t, "[area.echo]", "command = ['true']")
	fixture.Must(n.Node.AddGroup("echo", "a"))
	sent, resent := post(n, "Newsgroups: echo.a\n\nSent")[0].MsgID, post(n, "Newsgroups: echo.a\n\nResent")[0].MsgID
	fixture.Must(outbox.Of(n.Node).Flush(t.Context(), true))
	resender := admin.Resender{Node: n.Node}
	fixture.OK(t, resender.Resend(fixture.Must(resender.OwnPosts(resent))))
	waiting, foreign := post(n, "Newsgroups: echo.a\n\nWaiting")[0].MsgID, n.Receive(fixture.Message("a", "Foreign"))
	var got string
	for _, r := range fixture.Must(admin.Moderator{Node: n.Node}.Remove(t.Context(), []string{sent, resent, waiting, foreign})) {
		got += fmt.Sprintf("%t/%t/%t ", r.Sent, r.MaybeSent, r.Unsent)
	}
	fixture.Equal(t, got, "true/false/false false/true/false false/false/true false/false/false ")
}

func TestRemoveWithdrawsAListsLetters(t *testing.T) {
	f := fakenet.Open(t)
	f.Subscribe("sam@a.test", "tim@b.test")
	queued := f.Post("a secret text")
	fixture.OK(t, f.General().Forward(t.Context()))
	removals := fixture.Must(admin.Moderator{Node: f.Node, Networks: f.Networks()}.Remove(t.Context(), []string{queued, f.Post("not taken")}))
	fixture.Equal(t, removals[0].Gateways[0].Withdrawn, 2)
	fixture.Equal(t, len(removals[1].Gateways), 0)
	fixture.Equal(t, filesWith(t, f.Node.Root, "a secret text"), "")
}

func TestANewsgroupNameFindsARemovedGroup(t *testing.T) {
	n := inprocess.NewNode(t)
	group := n.AddGroup("Off Topic")
	removeGroup(t, n, group)
	fixture.Equal(t, fixture.Must(admin.Moderator{Node: n.Node}.TrueNameOf(group.Name)), node.TrueName{Area: "local", Group: "Off Topic"})
}
