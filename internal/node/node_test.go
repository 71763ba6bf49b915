package node_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/node/outbox"
	"echonntp/internal/node/submit"
	"echonntp/internal/sys/fault"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
	"echonntp/store"
)

const ownID = "OWNAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"

const areaID = "AREAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"

// testNode adds what tests ask of a node again and again.
type testNode struct {
	*node.Node
	t *testing.T
}

func newNode(t *testing.T, settings string) testNode {
	t.Helper()
	root := t.TempDir()
	rig.WriteFile(t, root, "config.toml", "node_id = \""+ownID+"\"\n"+settings+"\n[area.local]\n")
	return reopen(t, root, nil)
}

func reopen(t *testing.T, root string, hook func(step, path string) error) testNode {
	t.Helper()
	n := fixture.Must(node.Open(root, node.Options{Hook: hook}))
	t.Cleanup(func() { _ = n.Close() })
	return testNode{n, t}
}

func (n testNode) receive(message string, arrival node.Arrival) (node.Receipt, error) {
	return n.Receive(strings.NewReader(fixture.Envelope(message)), arrival)
}

func (n testNode) post(article string) ([]node.Receipt, error) {
	return submit.To(n.Node).PublishMail(strings.NewReader(article), submit.Submission{})
}

func (n testNode) header(msgid string) (header mailtext.Header) {
	fixture.OK(n.t, n.Reader.WithMail(msgid, func(mail *io.SectionReader) (err error) {
		header, err = io.ReadAll(mail)
		return err
	}))
	return header
}

func (n testNode) original(receipt node.Receipt) (message *envelope.Message) {
	fixture.OK(n.t, n.Reader.WithOriginal(receipt.MsgID, func(stored *convert.Stored) error {
		message = stored.Message
		return nil
	}))
	return message
}

func (n testNode) glob(pattern string) []string {
	return fixture.Must(filepath.Glob(filepath.Join(n.Root, pattern)))
}

func withGroups(t *testing.T) testNode {
	n := newNode(t, "")
	fixture.Must(n.AddGroup("local", "a"))
	fixture.Must(n.AddGroup("local", "b"))
	return n
}

func TestOrigin(t *testing.T) {
	n := newNode(t, "require_origin = true\n"+rig.CheckedArea(t, areaID, "")+"[area.echo]\nid = '"+areaID+"'\n[area.open]\nallow_unknown = true")
	for i, c := range []struct {
		arrival node.Arrival
		want    string
		kind    fault.Kind
	}{
		{node.Arrival{Area: "echo", Origin: fixture.Sender}, "verified", 0},
		{node.Arrival{AreaID: areaID, Origin: fixture.Sender}, "verified", 0},
		{node.Arrival{Area: "echo", AreaID: "OTHER", Origin: fixture.Sender}, "claimed", 0},
		{node.Arrival{Area: "local", Origin: fixture.Sender}, "claimed", 0},
		{node.Arrival{Area: "open", AreaID: areaID, Origin: fixture.Sender}, "claimed", 0},
		{node.Arrival{Area: "local", Origin: ownID, NoOrigin: true}, "unverified", 0},
		{node.Arrival{Area: "local", Origin: ownID}, "NNCP says that it came from", fault.Input},
		{node.Arrival{Area: "local"}, "require_origin is set", fault.Temporary},
	} {
		receipt, err := n.receive(fixture.Message("g", fmt.Sprint(i)), c.arrival)
		if c.kind == 0 {
			fixture.OK(t, err)
			fixture.Equal(t, n.header(receipt.MsgID).Get("X-Echomail-Origin"), c.want)
		} else {
			fixture.Fails(t, err, c.want)
			fixture.Equal(t, fault.KindOf(err), c.kind)
		}
	}
	fixture.Equal(t, len(n.glob("rejected/*.echo")), 1)
}

func TestOnlyNNCPsOwnConfigurationMakesAnOriginVerified(t *testing.T) {
	stranger := strings.Repeat("B", 52)
	for name, c := range map[string]struct{ nncp, sender string }{
		"allow-unknown since init": {rig.CheckedArea(t, areaID, `"allow-unknown": true,`), fixture.Sender},
		"no neighbour":             {rig.CheckedArea(t, areaID, ""), stranger},
		"damaged":                  {rig.CheckedArea(t, areaID, "]"), fixture.Sender},
		"missing":                  {"[nncp]\nconfig = '" + t.TempDir() + "/none'\n", fixture.Sender},
	} {
		n := newNode(t, c.nncp+"[area.echo]\nid = '"+areaID+"'")
		receipt := fixture.Must(n.receive(strings.Replace(fixture.Message("g", name), fixture.Sender, c.sender, 1), node.Arrival{AreaID: areaID, Origin: c.sender}))
		fixture.Equal(t, name+": "+n.header(receipt.MsgID).Get("X-Echomail-Origin"), name+": claimed")
	}
}

func TestAreasChooseTheirGroups(t *testing.T) {
	n := newNode(t, "[limits]\ngroups = 2\n[area.only]\nonly_groups = ['a']\n[area.most]\nignore_groups = ['a']")
	for _, c := range [][3]string{
		{"only", "a", ""}, {"only", "b", "does not take"}, {"most", "a", "does not take"}, {"most", "b", ""},
		{"most", "c", ""}, {"most", "d", "limit of 2 groups"}, {"most", "b", ""}, {"local", "a", ""},
	} {
		if _, err := n.receive(fixture.Message(c[1], ""), node.Arrival{Area: c[0]}); c[2] == "" {
			fixture.OK(t, err)
		} else {
			fixture.Fails(t, err, c[2], "kept as")
		}
	}
	fixture.Equal(t, len(n.glob("groups/*/new/*")), 4)
}

func TestTwoGroupsNeverShareAName(t *testing.T) {
	n := newNode(t, `[area."local.a"]`)
	fixture.Equal(t, fixture.Must(n.AddGroup("local", "a.b")).Name, "local.a.b")
	fixture.Contains(t, fixture.Must(n.AddGroup("local.a", "b")).Name, "local.a.b+")
	slash := fixture.Must(n.AddGroup("local", "x/y"))
	lookalike := fixture.Must(n.AddGroup("local", strings.TrimPrefix(slash.Title, "local/")))
	fixture.Contains(t, lookalike.Title, slash.Title+"+")
}

func TestRejectedIsCapped(t *testing.T) {
	n := newNode(t, "[limits]\nrejected = '4 KiB'")
	for _, size := range []int{1000, 1001, 1002, 1003, 1004, 9000} {
		_, err := n.Receive(strings.NewReader(strings.Repeat("x", size)), node.Arrival{})
		fixture.Equal(t, fault.KindOf(err), fault.Input)
		total := 0
		for _, path := range n.glob("rejected/*") {
			total += len(rig.ReadFile(path))
		}
		if total > 4096 || total < 1000 {
			t.Errorf("rejected/ holds %d bytes", total)
		}
	}
	refusals, _, err := n.Rejected().Newest(1)
	fixture.OK(t, err)
	fixture.Contains(t, refusals[0].Reason, "bytes were not kept")
}

func TestAPostGetsItsFieldsFromTheNode(t *testing.T) {
	n := withGroups(t)
	parent := fixture.Must(n.receive(fixture.Message("a", "", "From: Bee [misfin://bee@example.org]"), node.Arrival{}))
	anHourAgo := time.Now().Add(-time.Hour).UTC()
	message := n.original(fixture.Must(n.post("Newsgroups: local.a\nX-Echomail-Sender: " + fixture.Sender + "\nDate: " + anHourAgo.Format(time.RFC1123Z) +
		"\nReferences: " + convert.MessageID(parent.MsgID) + " <unknown@example.org>\nUser-Agent: telltale\nFrom: Sam <sam@example.org>\n\nText"))[0])
	fixture.Equal(t, string(message.Raw), "```Echomail\nSender: "+ownID+"\nGroup: a\nReplyTo: "+parent.MsgID+"\nFrom: Sam [mailto:sam@example.org]\nDate: "+
		anHourAgo.Format(time.DateTime)+"\nTo: Bee [misfin://bee@example.org]\n```\nText\n")

	message = n.original(fixture.Must(n.post("Newsgroups: local.a\nDate: 1 Jan 2001 00:00 +0000\n\nText"))[0])
	if date, _ := message.Date(); date.Before(anHourAgo) || message.Get("To") != "All" {
		t.Errorf("got %s", message.Raw)
	}
}

func TestARepeatedPostIsPublishedOnce(t *testing.T) {
	n := withGroups(t)
	date := func(ago time.Duration) string { return "Date: " + time.Now().Add(-ago).Format(time.RFC1123Z) + "\n" }
	sameTime := date(time.Minute)
	attached := sameTime + "Content-Disposition: attachment; filename=x\n\n"
	for _, c := range []struct {
		rest   string
		repeat bool
	}{
		{date(time.Minute) + "\none", false}, {"\none", true}, {date(time.Hour) + "\none", false},
		{"Message-ID: <1@x>\n" + date(time.Hour) + "\ntwo", false}, {"Message-ID: <1@x>\n\ntwo", true},
		{"Message-ID: <1@x>\n\ntwo, corrected", false},
		{attached + "same size A", false}, {attached + "same size B", false}, {attached + "same size B", true},
	} {
		before := len(n.glob("outbox/local/*"))
		receipt := fixture.Must(n.post("Newsgroups: local.a\n" + c.rest))[0]
		if receipt.Repeat != c.repeat || (len(n.glob("outbox/local/*")) == before) != c.repeat {
			t.Errorf("%q: got %+v", c.rest, receipt)
		}
	}
	fixture.Equal(t, len(n.glob("groups/local.a/new/*")), 6)
}

func TestACrosspostIsAllOrNoneAndThreadsInEachGroup(t *testing.T) {
	n := withGroups(t)
	_, err := n.post("Newsgroups: local.a,local.nowhere\n\nText")
	fixture.Fails(t, err, `no group "local.nowhere"`, "echonntp group add")
	fixture.Equal(t, len(n.glob("groups/*/*/*"))+len(n.glob("outbox/*/*")), 0)

	first := fixture.Must(n.post("Newsgroups: local.a, local.b,local.a\nMessage-ID: <mine@x>\n\nText"))
	replies := fixture.Must(n.post("Newsgroups: local.a,local.b\nIn-Reply-To: <mine@x>\n\nReply"))
	for i, group := range []string{"a", "b"} {
		fixture.Equal(t, n.original(replies[i]).Get("Group"), group)
		fixture.Equal(t, n.original(replies[i]).ReplyTo(), first[i].MsgID)
	}
	fixture.Equal(t, len(n.glob("outbox/local/*")), 4)
}

func TestTheOutboxRetriesOnlyWhatFailed(t *testing.T) {
	dir := t.TempDir()
	exec := rig.WriteFile(t, dir, "exec", "#!/bin/sh\n! grep -q poison && echo x >>"+dir+"/handed\n")
	n := newNode(t, fmt.Sprintf("[nncp]\nexec = %q\ntoss = %q\n[area.echo]\nid = %q", exec, dir+"/toss", fixture.Sender))
	fixture.Must(n.AddGroup("echo", "g"))
	fixture.Must(n.AddGroup("local", "g"))
	fixture.Must(n.post("Newsgroups: echo.g\n\npoison"))
	fixture.Must(n.post("Newsgroups: echo.g,local.g\n\nfine"))

	result := fixture.Must(outbox.Of(n.Node).Flush(context.Background(), true))
	if len(result.Failed) != 2 || !strings.Contains(fmt.Sprint(result.Failed), "toss was not found") {
		t.Fatalf("got %+v", result)
	}
	rig.WriteFile(t, dir, "toss", "#!/bin/sh\n")
	result = fixture.Must(outbox.Of(reopen(t, n.Root, nil).Node).Flush(context.Background(), true))
	if result.Sent != 1 || len(result.Failed) != 1 || result.Failed[0].Attempts != 2 || rig.ReadFile(dir+"/handed") != "x\n" {
		t.Errorf("got %+v", result)
	}
	fixture.Equal(t, len(n.glob("outbox/local/*")), 1)
}

func TestAnAreaMayNameItsOwnCommand(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out; $x")
	n := newNode(t, fmt.Sprintf("[area.echo]\ncommand = ['tee', %q]", out))
	fixture.Must(n.AddGroup("echo", "g"))
	_, err := n.post("Newsgroups: echo.g\nDistribution: local\n\nText")
	fixture.Fails(t, err, "reaches every node")
	fixture.Must(n.post("Newsgroups: echo.g\n\nText"))
	fixture.Equal(t, fixture.Must(outbox.Of(n.Node).Flush(context.Background(), false)).Sent, 1)
	fixture.Contains(t, string(fixture.Must(os.ReadFile(out))), "ECHO 1.0\n", "\nText\n")
}

func TestWhatASettingWouldLetInIsNeverPushedOut(t *testing.T) {
	n := newNode(t, "[limits]\nrejected = '8 KiB'\nmessage = 1000\n[area.echo]\nignore_groups = ['ignored']")
	old := rig.WriteFile(t, n.Root, "rejected/0123.echo", "from format 1")
	rig.WriteFile(t, n.Root, "rejected/0123.echo.reason", "area echo: the envelope is larger than the limit of 5 bytes")
	wanted := fixture.Message("general", strings.Repeat("x", 4000))
	_, err := n.receive(wanted, node.Arrival{})
	fixture.Equal(t, fault.KindOf(err), fault.Input)
	for i := range 20 {
		for _, other := range []string{fixture.Envelope(fixture.Message("ignored", strings.Repeat("x", 100*i))), fmt.Sprintf("ECHO 1.0\n%d .\nend\ncut off", 2000+i)} {
			_, err := n.Receive(strings.NewReader(other), node.Arrival{})
			fixture.Equal(t, fault.KindOf(err), fault.Input)
		}
	}
	kept := n.Rejected().WantedEnvelopes(n.Store)
	fixture.Equal(t, len(kept), 2)
	fixture.Equal(t, rig.ReadFile(n.glob("rejected/wanted-*.echo")[0])+rig.ReadFile(old), fixture.Envelope(wanted)+"from format 1")

	// With no room for a whole copy, the sender must keep it.
	_, err = n.receive(wanted+"y", node.Arrival{})
	fixture.Equal(t, fault.KindOf(err), fault.Temporary)
	fixture.Fails(t, err, "limits.rejected")
}

func TestAStaleNoteMakesNoRepeat(t *testing.T) {
	n := withGroups(t)
	post := node.Post{Draft: convert.Draft{Text: "Text", Date: time.Unix(1700000000, 0)}, Groups: fixture.Must(n.Store.Folders(""))[:1], ClientID: "1@x"}
	msgid := fixture.Must(n.Publish(post))[0].MsgID
	digest := fixture.Must(node.NewRepeatKey(post)).Digest
	fixture.Equal(t, fixture.Must(n.Store.Note("repeat", digest)), "1700000000 "+msgid)
	fixture.Equal(t, fmt.Sprint(fixture.Must(n.Store.Notes("client-id"))), "map[1@x:"+msgid+" 1@x local.a:"+msgid+"]")

	// Earlier releases left the note behind when they removed a group.
	fixture.OK(t, n.Store.Update(func(tx *store.Tx) error { return tx.DeleteGroup(post.Groups[0].ID) }))
	post.Groups[0] = fixture.Must(n.AddGroup("local", "a"))
	post.Date = post.Date.Add(time.Minute) // which gives the retry another msgid
	again := fixture.Must(n.Publish(post))[0]
	fixture.Equal(t, again.Repeat, false)
	fixture.Equal(t, fixture.Must(n.Store.Note("client-id", "1@x")), again.MsgID)
}
