package listarchive_test

import (
	"io"
	"strings"
	"testing"
	"time"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/node/listarchive"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/store"
)

func add(run *listarchive.Import, batch *node.Batch, group store.Folder, mail string) listarchive.Conversion {
	content := io.NewSectionReader(strings.NewReader(mail), 0, int64(len(mail)))
	return fixture.Must(run.Add(batch, listarchive.Mail{Content: content, Group: group, Filed: time.Now()}))
}

const parent = "Message-ID: <1@x>\nFrom: a@example.org\n\nFirst"

func TestThreadsCrossTheEdgeOfABatch(t *testing.T) {
	n := inprocess.NewNode(t).Node
	group := fixture.Must(n.AddGroup("local", "a"))
	run := listarchive.NewImport(n)
	first := n.NewBatch(nil)
	add(run, first, group, parent)
	second := n.NewBatch(first)
	add(run, second, group, "Message-ID: <2@x>\nIn-Reply-To: <1@x>\nFrom: b@example.org\n\nSecond")
	msgid := fixture.Must(first.Commit())[0].MsgID
	fixture.OK(t, n.Reader.WithOriginal(fixture.Must(second.Commit())[0].MsgID, func(reply *convert.Stored) error {
		fixture.Equal(t, reply.Message.ReplyTo(), msgid)
		return nil
	}))
}

func TestACopyInTheArchiveDiffersFromAMailThatWasImportedBefore(t *testing.T) {
	n := inprocess.NewNode(t).Node
	group := fixture.Must(n.AddGroup("local", "a"))
	run, batch := listarchive.NewImport(n), n.NewBatch(nil)
	fixture.Equal(t, add(run, batch, group, parent).IsRepeat, false)
	fixture.Equal(t, add(run, batch, group, parent).IsCopy, true)
	fixture.Equal(t, fixture.Must(batch.Commit())[1].Repeat, true)

	later := n.NewBatch(nil)
	defer later.Discard()
	again := add(listarchive.NewImport(n), later, group, parent)
	fixture.Equal(t, again.IsRepeat, true)
	fixture.Equal(t, again.IsCopy, false)
}

func TestTwoImportsAtOnceStoreAMailOnce(t *testing.T) {
	n := inprocess.NewNode(t).Node
	group := fixture.Must(n.AddGroup("local", "a"))
	one, other := n.NewBatch(nil), n.NewBatch(nil)
	const head = "Message-ID: <1@x>\nDate: Mon, 1 Jan 2001 10:00:00 +0000\nFrom: a@example.org\n\n"
	add(listarchive.NewImport(n), one, group, head+"A text")
	add(listarchive.NewImport(n), other, group, head+"The text, rebuilt")
	fixture.Equal(t, fixture.Must(one.Commit())[0].Repeat, false)
	fixture.Equal(t, fixture.Must(other.Commit())[0].Repeat, true)
}
