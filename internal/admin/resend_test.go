package admin_test

import (
	"os"
	"testing"
	"time"

	"echonntp/internal/admin"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

func TestOnlyWhatWasPostedHereIsSentAgain(t *testing.T) {
	n := inprocess.NewNode(t)
	fixture.OK(t, admin.Setup{Node: n.Node}.Welcome())
	foreign := n.Receive(fixture.Message("general", "Foreign"))
	post(n, "Newsgroups: local.general\n\nText")
	queued := n.Glob("outbox/local/*")[0]
	sent := rig.ReadFile(queued)
	fixture.OK(t, os.Remove(queued))

	resender := admin.Resender{Node: n.Node}
	_, err := resender.OwnPosts(foreign)
	fixture.Fails(t, err, "was not posted on this node")
	fixture.OK(t, resender.Resend(fixture.Must(resender.OwnPostsSince(time.Time{}))))
	fixture.Equal(t, len(n.Outbox()), 1)
	fixture.Equal(t, rig.ReadFile(queued), sent)
}
