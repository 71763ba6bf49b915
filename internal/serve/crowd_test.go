package serve

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }

func TestEveryoneAtOnce(t *testing.T) {
	const receivers, posters, each = 8, 3, 12
	r := start(t)
	cli := &rig.Node{T: t, Root: r.Root}
	var writers, others sync.WaitGroup
	var done atomic.Bool
	var acked sync.Map

	for receiver := range receivers {
		writers.Go(func() {
			for i := range each {
				// Each message comes by two processes.
				acked.Store(cli.Receive(fixture.Message("general", fmt.Sprint(receiver/2, " ", i))), true)
			}
		})
	}
	for poster := range posters {
		client := rig.Dial(t, r.addresses[NNTP])
		client.Expect("200 *")
		writers.Go(func() {
			for i := range each {
				acked.Store(client.Post(fmt.Sprint("Newsgroups: local.general\n\n", poster, " ", i)), true)
			}
		})
	}
	until := func(seed uint64, step func(*rand.Rand)) {
		others.Go(func() {
			for random := rand.New(rand.NewPCG(seed, 0)); !done.Load() && !t.Failed(); {
				step(random)
			}
		})
	}
	for flagger := range uint64(2) {
		client := rig.Dial(t, r.addresses[IMAP])
		client.Send("a LOGIN ann secret\ntag SELECT local/general")
		client.Until("tag OK *")
		until(flagger, func(random *rand.Rand) {
			uid := 1 + random.IntN(20)
			client.Send(fmt.Sprintf("a UID STORE %d %cFLAGS (\\Answered)\ntag UID FETCH %[1]d BODY.PEEK[]", uid, "+-"[random.IntN(2)]))
			fixture.Lacks(t, client.Until("tag OK *"), "EXPUNGE", "a NO ")
		})
	}
	reader := rig.Dial(t, r.addresses[NNTP])
	reader.Expect("200 *")
	until(2, func(random *rand.Rand) {
		var count, low, high int
		fixture.Must(fmt.Sscanf(reader.Ask("GROUP local.general", "211 *"), "211 %d %d %d", &count, &low, &high))
		fixture.Equal(t, count, high)
		reader.Block(fmt.Sprint("ARTICLE ", 1+random.IntN(high)), "220 *")
	})
	until(3, func(random *rand.Rand) {
		// A Maildir tool, which may find that its file has moved.
		if files := cli.Glob("groups/local.general/[cn]*/*"); len(files) > 0 {
			file := files[random.IntN(len(files))]
			name, _, _ := strings.Cut(filepath.Base(file), ":")
			_ = os.Rename(file, r.Root+"/groups/local.general/"+fmt.Sprintf([]string{"new/%s", "cur/%s:2,S", "cur/%s:2,FSa"}[random.IntN(3)], name))
		}
	})
	writers.Wait()
	done.Store(true)
	others.Wait()

	const total = 1 + receivers/2*each + posters*each
	reader.Ask("GROUP local.general", fmt.Sprintf("211 %d 1 %[1]d *", total))
	ids := reader.Block("HDR Message-ID 1-", "225 *")
	acked.Range(func(msgid, _ any) bool {
		fixture.Equal(t, strings.Count(ids, msgid.(string)), 1)
		return true
	})
	fixture.Contains(t, cli.Run("", "check"), fmt.Sprintf("%d messages checked, 0 findings", total))
}
