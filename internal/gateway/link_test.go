package gateway_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func publish(link gateway.Link, id, parentID, text string) gateway.Published {
	message := gateway.Foreign{ID: id, ParentID: parentID}
	message.From.Name, message.Text = "Sam [admin]", text
	return fixture.Must(link.Publish(message))
}

func TestAForeignMessageIsPublishedOnceUnderItsParent(t *testing.T) {
	f := fakenet.Open(t)
	link := f.General().Link
	first := publish(link, "1", "", "question")
	fixture.Equal(t, publish(link, "1", "", "the same ID again"), gateway.Published{MsgID: first.MsgID, Repeat: true})
	fixture.OK(t, f.WithPost(publish(link, "2", "1", "answer").MsgID, func(stored *convert.Stored) error {
		fixture.Equal(t, stored.Message.ReplyTo(), first.MsgID)
		fixture.Equal(t, stored.Message.Get("From"), "Sam (admin)")
		return nil
	}))
}

func TestALinkMapsIDsBothWays(t *testing.T) {
	f := fakenet.Open(t)
	link, other := f.General().Link, f.Mailboxes.Lists["open"].Link
	msgid := publish(link, "1", "", "text").MsgID
	fixture.Equal(t, fixture.Must(link.MsgID("1")), msgid)
	fixture.Equal(t, link.ForeignID(msgid), "1")
	fixture.Equal(t, link.ForeignID(f.Post("text", "Gateway: other place 2")), "")
	fixture.Equal(t, link.Holds(msgid) && fixture.Must(link.HasPublished("1")), true)
	fixture.Equal(t, other.Holds(msgid) || fixture.Must(other.HasPublished("1")), false)
}

func TestNotesOutlastTheirMessageAndGoWithTheirGroup(t *testing.T) {
	f := fakenet.Open(t)
	link := f.General().Link
	msgid := publish(link, "an id", "", "text").MsgID
	fixture.OK(t, link.Begin("x"))
	f.RemovePost(msgid)
	f.Sweep()
	fixture.Equal(t, f.Journal("published"), fmt.Sprintf(`["%d general@here.test an id":%q]`, link.Group.ID, msgid))
	fixture.Equal(t, f.Journal("cursor"), fmt.Sprintf(`["x general@here.test %d":"1 0 1"]`, link.Group.ID))
	f.RemoveGroup(link.Group)
	f.Sweep()
	fixture.Equal(t, f.Journal("published")+f.Journal("cursor"), "[][]")
}

func TestAListAndAnAccountWithOneNameGetNothing(t *testing.T) {
	f := fakenet.Open(t)
	f.AddAccount("open")
	for name, want := range map[string]error{"General": nil, "owner": nil, "open": gateway.ErrNameClash, "nobody": gateway.ErrNoMailbox} {
		if _, err := f.Mailboxes.Find(name); !errors.Is(err, want) {
			t.Errorf("finding %s gives %v, want %v", name, err, want)
		}
	}
	fixture.Equal(t, fmt.Sprint(f.Mailboxes.All()), "[general@here.test owner@here.test]")
	fixture.Contains(t, fmt.Sprint(gateway.Check(f.Node, f.Networks())), "the account open and a list have one name")
}

func TestTheFirstKeyStays(t *testing.T) {
	f := fakenet.Open(t)
	for _, key := range []string{"first", "second"} {
		path := fixture.Must(f.Mailboxes.KeyFile(fixture.Must(f.Mailboxes.Find("owner")), ".key", func(path string) error {
			return f.Disk.WriteFile(path, []byte(key), disk.Private)
		}))
		fixture.Equal(t, string(fixture.Must(os.ReadFile(path))), "first")
		fixture.Equal(t, filepath.Dir(path), filepath.Join(f.Node.Accounts.Dir, "owner"))
	}
}

func TestCheckNamesEachFaultOfTheSettings(t *testing.T) {
	f := fakenet.Open(t)
	fixture.Equal(t, len(gateway.Check(f.Node, f.Networks())), 0)
	sound := f.Settings
	for want, change := range map[string]func(*gateway.Settings){
		"a name in ASCII":   func(s *gateway.Settings) { s.Host = "hér.test" },
		"must be HOST:PORT": func(s *gateway.Settings) { s.Listen = "nowhere" },
		"no other list's":   func(s *gateway.Settings) { s.Lists[1].Mailbox = "General" },
		"posters must be":   func(s *gateway.Settings) { s.Lists[1].Posters = "all" },
		"cannot link":       func(s *gateway.Settings) { s.Lists[1].Group = "unknown.group" },
		"typing slip":       func(s *gateway.Settings) { s.Lists[0].Group = "local.generall" },
	} {
		f.Settings, f.Settings.Lists = sound, slices.Clone(sound.Lists)
		change(&f.Settings)
		fixture.Contains(t, fmt.Sprint(gateway.Check(f.Node, f.Networks())), want)
	}
}
