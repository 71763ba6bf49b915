package node_test

import (
	"testing"

	"echonntp/internal/node"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

func TestANoticeGoesToItsAccountOrElseToTheOwner(t *testing.T) {
	n := inprocess.NewNode(t)
	n.AddAccounts()
	fixture.OK(t, n.Tell("bob", node.Notice("For Bob", "Text")))
	fixture.OK(t, n.Tell("gone", node.Notice("For the owner", "Text")))
	fixture.Contains(t, rig.ReadFile(n.Glob("users/bob/INBOX/new/*")[0]), "Subject: For Bob")
	fixture.Contains(t, rig.ReadFile(n.Glob("users/ann/INBOX/new/*")[0]), "Subject: For the owner")
}

func TestALetterGoesToNobodyButItsRecipient(t *testing.T) {
	n := inprocess.NewNode(t)
	n.AddAccounts()
	fixture.Fails(t, n.Deliver("gone", node.Letter{Text: "Private"}), "no account")
	fixture.Equal(t, len(n.Glob("users/*/*/new/*")), 0)
}
