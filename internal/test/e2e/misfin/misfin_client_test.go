package misfin

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// withHive returns a node that knows of a server for hive.test.
func withHive(t *testing.T, answer func(request string) string) (*misfinNode, *rig.MisfinPeer) {
	m, hive := newMisfinNode(t, "a.test"), rig.NewMisfinIdentity(t, "queen@hive.test", "Queen").Serve("127.0.0.1:0", answer)
	m.knows("hive.test", hive.Address)
	return m, hive
}

func TestMisfinRedirectsAndLastingFailures(t *testing.T) {
	t.Parallel()
	var askedOld, askedLoop atomic.Int32
	m, hive := withHive(t, func(request string) string {
		switch mailbox, _, _ := strings.Cut(request[len("misfin://"):], "@"); mailbox {
		case "old":
			askedOld.Add(1)
			return "31 misfin://away@hive.test"
		case "away":
			return "30 bee@hive.test"
		case "moved":
			askedOld.Add(1)
			return "31 bee@hive.test"
		case "loop":
			askedLoop.Add(1)
			return "30 loop@hive.test"
		case "inward":
			return "30 root@localhost"
		case "gone":
			return "52 left\x1b[2J"
		case "curt":
			return ""
		case "full":
			return "45 mailbox full"
		}
		return "20 "
	})
	for i, mailbox := range []string{"curt", "full", "old", "moved", "moved", "loop", "inward", "gone"} {
		m.write(mailbox+"@hive.test", "To "+mailbox, "My words"+strings.Repeat("!", i/4))
	}
	fixture.Contains(t, m.awaitMail("ann", "Not delivered: To loop"), "more than 5 redirects", "My words")
	fixture.Contains(t, rig.Unwrapped(m.awaitMail("ann", "Not delivered: To inward")), "loopbackorprivate")
	fixture.Lacks(t, m.awaitMail("ann", "52 left"), "\x1b")
	fixture.Equal(t, askedOld.Load(), 2)
	fixture.Equal(t, askedLoop.Load(), 6)
	fixture.Equal(t, len(hive.Taken()), 3)
	fixture.Equal(t, hive.Taken()[0], "misfin://bee@hive.test # To old\n\nMy words\n\r\n")
	fixture.Contains(t, m.awaitMail("ann", "Not delivered yet: To full"), "45 mailbox full")

	m.Run("", "misfin", "subscribe", "general", "gone@hive.test")
	m.Stop()
	for _, subject := range []string{"One", "Two"} {
		m.Run("Text", "post", "--group", "local.general", "--subject", subject)
	}
	m.Server = m.Serve()
	fixture.Eventually(t, "the list to be empty", func() bool { return m.Run("", "misfin", "subscribers", "--json") == "[]" })
	fixture.Eventually(t, "its letters to go", func() bool { return len(m.Glob("gateways/misfin/queue/*/*.json")) == 2 })
	fixture.Equal(t, strings.Count(strings.Join(m.inbox("ann"), ""), "Taken off a list: gone@hive.test"), 1)
}

func TestMisfinLongLettersArriveWhole(t *testing.T) {
	t.Parallel()
	var plainParts atomic.Int32
	m, hive := withHive(t, func(request string) string {
		switch {
		case strings.HasPrefix(request, "misfin://b@hive.test\t"):
			return "40 only Misfin(B) here"
		case strings.HasPrefix(request, "misfin://curt@hive.test\t"):
			return ""
		case strings.HasPrefix(request, "misfin://b@") && plainParts.Add(1) == 3:
			return "44 slow down"
		}
		return "20 "
	})
	text := strings.Repeat(rig.Paragraph+"\n", 70)
	m.write("b@hive.test", "Long", text)
	m.write("c@hive.test", "Long", text)
	m.write("curt@hive.test", "Long", text)
	m.awaitSent()
	for _, form := range []struct {
		start string
		limit int
	}{{`misfin://b@hive.test `, 2048}, {`misfin://curt@hive.test `, 2048}, {`misfin://c@hive.test\t\d+\r\n\n\n\n`, 16384 + 30}} {
		start, whole, count, total := regexp.MustCompile(`^`+form.start+`# Long \(part (\d+) of (\d+)\)\n\n`), "", 0, "some"
		for _, request := range hive.Taken() {
			if match := start.FindStringSubmatch(request); match != nil {
				count++
				fixture.Equal(t, match[1], fmt.Sprint(count))
				fixture.Equal(t, len(request) <= form.limit, true)
				whole, total = whole+strings.TrimSuffix(request[len(match[0]):], "\r\n"), match[2]
			}
		}
		fixture.Equal(t, total, fmt.Sprint(count))
		fixture.Equal(t, strings.TrimSpace(whole) == "# Long\n\n"+strings.TrimSpace(text), true)
	}
}

func TestMisfinServersArePinned(t *testing.T) {
	t.Parallel()
	takeAll := func(string) string { return "20 " }
	m, _ := withHive(t, takeAll)
	m.write("bee@hive.test", "First", "Text")
	m.awaitSent()
	other := rig.NewMisfinIdentity(t, "queen@hive.test", "Queen").Serve("127.0.0.1:0", takeAll)
	m.knows("hive.test", other.Address)
	m.write("bee@hive.test", "Second", "Text")
	fixture.Eventually(t, "a failure", func() bool { return strings.Contains(m.Run("", "status"), "misfin forget hive.test") })
	fixture.Equal(t, len(other.Taken()), 0)
	m.Run("", "misfin", "forget", "hive.test")
	m.awaitSent()
	fixture.Equal(t, len(other.Taken()), 1)
}

func TestMisfinReachesPrivateHostsOnlyIfAllowed(t *testing.T) {
	t.Parallel()
	// The port is fixed, so each test process takes a loopback address of its own.
	pid := os.Getpid()
	host := fmt.Sprintf("127.%d.%d.%d", 1+pid>>16, pid>>8&255, pid&255)
	inside := rig.NewMisfinIdentity(t, "bee@"+host, "Bee").Serve(host+":1958", func(string) string { return "20 " })
	m := newMisfinNode(t, "a.test")
	m.write("bee@"+host, "Refused", "Text")
	fixture.Contains(t, m.awaitMail("ann", "Not delivered: Refused"), "misfin.allow_private")
	m.set("allow_private = true")
	m.write("bee@"+host, "Allowed", "Text")
	m.awaitSent()
	fixture.Equal(t, strings.Join(inside.Taken(), ""), "misfin://bee@"+host+" # Allowed\n\nText\n\r\n")
}
