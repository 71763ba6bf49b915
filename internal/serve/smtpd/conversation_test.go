package smtpd_test

import (
	"fmt"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

func TestSMTPConversations(t *testing.T) {
	t.Parallel()
	inprocess.Conversations(t, "testdata/*.txt", "SMTP")
}

func TestAChunkedMailIsPublishedOnlyWhole(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t, "[listen]", "smtps = '0'")
	rig.Thread(n)
	n.AddAccounts()
	server := n.Serve()
	for _, listener := range []string{"SMTP", "SMTPS"} {
		client := rig.Dial(t, server.Address(listener))
		if listener == "SMTPS" {
			client.StartTLS(n.Trust())
		}
		client.Send("EHLO x\nAUTH PLAIN " + rig.AnnPlain)
		client.Until("235 *")
		for _, missing := range []int{0, 500} {
			client.Ask("MAIL FROM:<>", "250 *")
			client.Ask("RCPT TO:<local.general@echomail.invalid>", "250 *")
			client.Send(fmt.Sprintf("BDAT %d LAST\n\n%-5s%3d", 12+missing, listener, missing))
			if missing == 0 {
				client.Expect("250 *")
			}
		}
		fixture.OK(t, client.Conn.(interface{ CloseWrite() error }).CloseWrite())
		client.Expect("554 *broke off*")
	}
	fixture.Equal(t, len(n.Outbox()), 2)
}
