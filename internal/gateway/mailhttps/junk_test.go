package mailhttps

import (
	"context"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"testing"

	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/gateway/naming"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

func TestJunkPushesOutNoContactOfAGuest(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "").serve()
	sam, kim, far := a.addGuest("sam"), a.addGuest("kim"), a.posingAs("far@b.test")
	for _, contact := range []testClient{kim, far} {
		sam.do(200, "PUT", sam.home()+"/links/"+contact.linkWith("sam"), "QUFB\r\nQUFB\r\n", nil)
		contact.notify("sam")
	}
	before := strings.Fields(sam.get(sam.home() + "/notifications"))
	for i := range maxGuestItems - 1 { // half of the junk poses as kim
		link := []string{kim.linkWith("sam"), sumOf(fmt.Sprint(i))}[i%2]
		fixture.OK(t, os.WriteFile(a.Dir("guests", "sam", notificationsDir, fmt.Sprint(link, "-", i)), []byte("junk"), disk.Private))
	}
	for i := range 3 {
		a.posingAs(kim.address).notify("sam")
		a.posingAs(fmt.Sprint("junk", i, "@b.test")).notify("sam")
	}
	lee := a.addGuest("lee")
	lee.notify("sam")
	after := sam.get(sam.home() + "/notifications")
	fixture.Contains(t, after, append(before, lee.linkWith("sam"))...)
	fixture.Equal(t, strings.Count(after, "\n"), maxGuestItems+2)

	sam.upload("subscribe", codec.Content{Subject: "subscribe"}, "general") // which the list answers
	a.awaitFile("gateways/mailhttps/guests/sam/notifications/"+sam.linkWith("general")+"-"+verified, ",")
}

func TestSilentHostsDelayNoLetter(t *testing.T) {
	t.Parallel()
	silent := fixture.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer silent.Close()
	a := newTestAgent(t, fmt.Sprintf("hosts = {'mail.silent.test' = %q}", silent.Addr()), "ann").serve()
	for i := range 2 * fetchesAtOnce {
		a.posingAs(fmt.Sprint("junk", i, "@silent.test")).notify("ann")
		conn := fixture.Must(silent.Accept())
		defer conn.Close()
	}
	fixture.Equal(t, len(a.poller.notified.quick)+len(a.poller.notified.slow), 0)
	a.addGuest("sam").upload("Hello", codec.Content{}, "ann")
	a.awaitMail("ann", "Hello")
}

func TestANotificationCountsOnlyByItsAuthorsKey(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "", "ann").serve()
	sam, contacts := a.addGuest("sam"), a.contactsOf(fixture.Must(a.Mailboxes.Find("ann")))
	author := naming.Address{Mailbox: "sam", Host: "a.test"}
	a.posingAs(sam.address).notify("ann")
	sam.do(200, "PUT", sam.linkPath("ann")+"/notifications", sam.profileOf("ann").Seal([]byte("other@a.test")), nil)
	fixture.Eventually(t, "the verification", func() bool { return len(contacts.notifications()) == 0 })
	fixture.Equal(t, len(contacts.known()), 0)
	sam.notify("ann")
	fixture.Eventually(t, "a contact", func() bool { return contacts.isKnown(author) })
	fixture.Eventually(t, "the verification", func() bool { return len(contacts.notifications()) == 0 })

	fixture.OK(t, contacts.notify(author, "junk")) // which must take no room
	fixture.Equal(t, len(contacts.notifications()), 0)
}

func TestSlowFetchesLeaveTheQuickTurns(t *testing.T) {
	t.Parallel()
	l, started, answer := newLane(1), make(chan struct{}), make(chan struct{})
	l.quickTime = 0
	var running sync.WaitGroup
	results := make([]error, 3)
	for i := range results { // each starts only when the one before has given its quick turn back
		first := sync.OnceFunc(func() { started <- struct{}{} })
		running.Go(func() {
			results[i] = l.run(t.Context(), new(job), nil, func(ctx context.Context) error {
				first()
				select {
				case <-answer:
					return nil
				case <-ctx.Done():
					return ctx.Err()
				}
			})
		})
		<-started
	}
	fixture.Eventually(t, "a free quick turn", func() bool { return len(l.quick) == 0 })
	close(answer)
	running.Wait()
	fixture.Equal(t, fmt.Sprint(results, len(l.slow)), "[<nil> <nil> <nil>] 0")
}
