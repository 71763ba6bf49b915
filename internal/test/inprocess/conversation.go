package inprocess

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"echonntp/internal/node/account"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// Conversations plays each file that matches a pattern with rig.Converse, against a node of its own.
// The node has the accounts ann and bob, and rig.Thread, whose Message-IDs are $1 to $3.
//
// A "!" line is a shell command in the root, or one of these:
//
//	! node receive FIELD|FIELD...   stores a message in local.general
//	! node remove MESSAGE-ID
//	! node rescan                   notices what the shell did to the groups
//	! node add-group NAME
//	! node add-user NAME, remove-user NAME, read-only NAME
//	! node password NAME "PASSWORD"
//	! node inbox UID...             gives ann's INBOX these UIDs, with the subjects "mUID"
func Conversations(t *testing.T, pattern, listener string) {
	files := fixture.Must(filepath.Glob(pattern))
	if len(files) == 0 {
		t.Fatalf("no conversation matches %s", pattern)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			t.Parallel()
			n := NewNode(t)
			ids := rig.Thread(n)
			n.AddGroup("Новости")
			n.AddAccounts()
			server := n.Serve()
			// The root is opened a second time, so that the server learns of changes as it does from another process.
			other := sync.OnceValue(func() *Node { return open(t, n.files) })
			names := strings.NewReplacer("$1", ids[0]+"@echomail.invalid", "$2", ids[1]+"@echomail.invalid", "$3", ids[2]+"@echomail.invalid")
			rig.Converse(t, server.Address(listener), names.Replace(rig.ReadFile(file)), func(line string) {
				if action, ok := strings.CutPrefix(line, "node "); ok {
					other().act(server, action)
					return
				}
				shell := rig.Command(t, "sh", "-ec", line)
				shell.Dir = n.Root
				rig.Output(t, shell, "")
			})
		})
	}
}

func (n *Node) act(server Server, action string) {
	verb, rest, _ := strings.Cut(action, " ")
	switch verb {
	case "receive":
		n.Receive(fixture.Message("general", "x\n", strings.Split(rest, "|")...))
	case "remove":
		n.Remove(strings.TrimSuffix(rest, "@echomail.invalid"))
	case "rescan":
		n.Groups()
	case "add-group":
		n.AddGroup(rest)
	case "add-user":
		n.AddAccount(rest, "")
	case "remove-user":
		n.RemoveAccount(rest)
	case "read-only":
		n.changeAccount(rest, func(a *account.Account) { a.ReadOnly = true })
	case "password":
		name, password, _ := strings.Cut(rest, " ")
		n.changeAccount(name, func(a *account.Account) { a.Hash = quickHash(strings.Trim(password, `"`)) })
	case "inbox":
		fillInbox(rig.LogIn(n.t, server, "ann", "INBOX"), strings.Fields(rest))
	default:
		n.t.Fatalf("there is no action %q", verb)
	}
}

func (n *Node) changeAccount(name string, change func(*account.Account)) {
	fixture.OK(n.t, n.Accounts.Change(name, func(a *account.Account) error {
		change(a)
		return nil
	}))
}

// fillInbox leaves gaps between the UIDs, so that a test can tell a UID from a sequence number.
func fillInbox(client rig.MailClient, uids []string) {
	for uid := 1; len(uids) > 0; uid++ {
		flags := `\Deleted`
		if at := slices.Index(uids, fmt.Sprint(uid)); at >= 0 {
			flags, uids = "", slices.Delete(uids, at, at+1)
		}
		mail := fmt.Sprintf("Subject: m%d\n\nx", uid)
		client.Do(fmt.Sprintf("APPEND INBOX (%s) {%d+}\n%s", flags, len(mail)+strings.Count(mail, "\n"), mail))
	}
	client.Do("CLOSE")
}
