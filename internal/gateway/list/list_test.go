package list_test

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/node"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
	"echonntp/store"
)

func forward(t *testing.T, f *fakenet.Net) {
	t.Helper()
	fixture.OK(t, f.General().Forward(t.Context()))
}

func TestWhoMayPost(t *testing.T) {
	f := fakenet.Open(t)
	f.Subscribe("member@a.test", "owner@here.test", "open@here.test")
	check := func(mailbox, from, refusal string) {
		t.Helper()
		err := list.NewSet(f.Gateway).Get(mailbox).MayPost(f.At(from))
		if errors.Is(err, list.ErrNotAllowed) != (refusal != "") || !strings.Contains(fmt.Sprint(err), cmp.Or(refusal, "<nil>")) {
			t.Errorf("a post to %s from %s gives %v, want the refusal %q", mailbox, from, err, refusal)
		}
	}
	check("general", "Member@a.test", "")
	check("general", "stranger@a.test", "only subscribers")
	check("general", "owner@here.test", "your own node")
	check("general", "open@here.test", "your own node")
	check("open", "stranger@a.test", "")
	check("open", "owner@a.test", "")
	check("open", "guest@here.test", "")
	check("open", "owner@here.test", "your own node")
	f.MakeReadOnly(f.General().Group)
	check("general", "member@a.test", "read-only")
	check("open", "stranger@a.test", "")
	f.MakeReadOnly(f.ListLinks["open"].Group)
	check("open", "stranger@a.test", "read-only")
}

func TestASubscriberGetsEachLaterPostOnce(t *testing.T) {
	f := fakenet.Open(t)
	f.Post("zero")
	f.Subscribe("early@a.test")
	f.Post("one")
	f.Subscribe("late@b.test", "early@a.test")
	f.Post("two")
	forward(t, f)
	forward(t, f)
	fixture.Equal(t, f.Flush(), "early@a.test: one; early@a.test: two; late@b.test: two")
}

func TestAuthorsDoNotGetTheirOwnPosts(t *testing.T) {
	f := fakenet.Open(t)
	f.Subscribe("sam@a.test", "owner@here.test")
	f.Post("by sam", "From: Sam [fake:Sam@a.test]")
	post := node.Post{Groups: []store.Folder{f.General().Group}, Account: "owner"}
	post.Text = "by the owner"
	fixture.Must(f.Node.Publish(post))
	forward(t, f)
	fixture.Equal(t, f.Flush(), "owner@here.test: by sam; sam@a.test: by the owner")
}

func TestARemovedPostGoesToNobody(t *testing.T) {
	f := fakenet.Open(t)
	f.Subscribe("sam@a.test")
	f.RemovePost(f.Post("removed before it is queued"))
	queued := f.Post("removed while it is queued")
	f.Post("kept")
	forward(t, f)
	f.RemovePost(queued)
	fixture.Equal(t, f.Flush(), "sam@a.test: kept")
}

func TestAPostWhoseFilesHaveExpiredIsNotSent(t *testing.T) {
	f := fakenet.Open(t)
	f.Subscribe("sam@a.test")
	f.Receive(fixture.Envelope(fixture.Message("general", "expired"), "a.txt", "file"))
	f.Receive(fixture.Envelope(fixture.Message("general", "kept"), "a.txt", "file"))
	forward(t, f)
	fixture.OK(t, f.Node.Store.RemoveFiles(f.General().Group, []uint32{1}))
	fixture.Equal(t, f.Flush(), "sam@a.test: kept")
}

func TestSomeoneWhoLeavesGetsOnlyTheAnswer(t *testing.T) {
	f := fakenet.Open(t)
	fixture.OK(t, f.General().Obey(f.At("sam@a.test"), "subscribe"))
	fixture.Equal(t, f.General().Has(f.At("sam@a.test")), true)
	f.Post("queued")
	forward(t, f)
	fixture.OK(t, f.General().Obey(f.At("sam@a.test"), "unsubscribe"))
	fixture.Equal(t, f.Flush(), "sam@a.test: You have joined general@here.test; sam@a.test: You have left general@here.test")
	fixture.Lacks(t, f.Journal("cursor"), "sam")
}

func TestAFullListTakesNoStranger(t *testing.T) {
	f := fakenet.Open(t)
	f.Subscribe("first@a.test")
	for i := range 998 {
		fixture.OK(t, os.Link(f.Dir("lists", "general", "first@a.test"), f.Dir("lists", "general", fmt.Sprint(i))))
	}
	fixture.OK(t, f.General().Obey(f.At("last@a.test"), "subscribe"))
	fixture.Fails(t, f.General().Obey(f.At("more@a.test"), "subscribe"), "full")
	fixture.OK(t, f.General().Obey(f.At("last@a.test"), "subscribe"))
}

func TestOnlyALastingFailureDropsASubscriber(t *testing.T) {
	f := fakenet.Open(t)
	f.Subscribe("gone@a.test", "busy@a.test")
	f.Failures["gone@a.test"], f.Failures["busy@a.test"] = letter.Permanent(io.EOF), io.EOF
	f.Post("one")
	f.Post("two")
	forward(t, f)
	f.Flush()
	fixture.Equal(t, f.General().Has(f.At("gone@a.test")), false)
	fixture.Equal(t, f.General().Has(f.At("busy@a.test")), true)
	fixture.Equal(t, len(f.Inbox("owner")), 1)
	fixture.Contains(t, f.Inbox("owner")[0], "Taken off a list: gone@a.test")
}

func TestOnlyALettersStartIsACommand(t *testing.T) {
	for text, want := range map[string]string{
		"Subscribe!": "subscribe", "# unsubscribe\nplease": "unsubscribe", "# Hello\n\nsubscribe\n": "subscribe",
		"Hello\nsubscribe": "", "# Hello\n## Subscribe": "", "```\nsubscribe\n```": "", "subscribe to this idea": "",
	} {
		if got := list.CommandOf(text); got != want {
			t.Errorf("the command of %q is %q, want %q", text, got, want)
		}
	}
}

func TestAWindowShowsOnlyPostsThatAreNewAndStillThere(t *testing.T) {
	f := fakenet.Open(t)
	today := "Date: " + time.Now().UTC().Format(time.DateTime)
	window := list.NewWindow(f.General(), time.Hour, func(post gateway.Message, _ string) string { return string(post.Text) })
	f.Post("old", "Date: 2001-01-01 00:00:00")
	first := f.Post("one", today)
	f.Post("two", today)
	fixture.Equal(t, fmt.Sprint(fixture.Must(window.Posts(t.Context()))), "[one two]")
	f.RemovePost(first)
	fixture.Equal(t, fmt.Sprint(fixture.Must(window.Posts(t.Context()))), "[two]")
}
