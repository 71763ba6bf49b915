package gateway_test

import (
	"fmt"
	"testing"

	"echonntp/convert"
	"echonntp/internal/gateway"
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
	link, other := f.General().Link, f.ListLinks["open"].Link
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
