package gateway_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/gateway/setup"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
	"echonntp/store"
)

func lastPost(link gateway.Link) gateway.Message {
	posts := fixture.Must(link.Listing())
	return fixture.Must(link.Read(posts.At(posts.Len() - 1)))
}

// elsewhere returns the byline of a post by Ann that another node's list sends.
func elsewhere() string {
	return "From: Ann [mailto:ann@example.org]\n" + gateway.Mark{Origin: strings.Repeat("A", 43)}.String() + "\n\n"
}

func TestOnlyACopyThatSaysNothingNewIsTurnedAway(t *testing.T) {
	f := fakenet.Open(t)
	link := f.General().Link
	original := f.Post("Sow beans.\n> in May\nThen water.\n", "From: Ann [mailto:ann@example.org]")
	byline := lastPost(link).Byline()
	whole := byline + "Sow beans.\n> in May\nThen water.\n"
	for text, isCopy := range map[string]bool{
		whole: true,
		"# Beans\n\nFrom: list [fmsg:@list@b.test]\n\n" + whole + "--- echonntp\n * Origin: x (2:1/1)\n":                        true,
		list.Abridge(whole, len(byline)+12, []gateway.File{{Name: "a", Size: 1}}):                                               true,
		"# Beans (part 2 of 2)\n\n" + byline + "Then water.\n":                                                                  true,
		gateway.WithOrigin(original, "From: list\n\nFrom: Ann [mailto:ann@example.org]\n\nSow beans.\n> in May\nThen water.\n"): true,
		strings.Repeat("From: list\n\n", 12) + whole + "A footer\n":                                                             true,
		"I agree.\n" + whole:                      false,
		whole + "I agree.\n":                      false,
		byline + "Sow beans.\n":                   false,
		strings.Replace(whole, "Ann", "Eve", 1):   false,
		strings.Replace(whole, "ann@", "eve@", 1): false,
	} {
		if got := publish(link, fmt.Sprint(len(text), text[:9], strings.Count(text, "eve")), "", text).Repeat; got != isCopy {
			t.Errorf("%q counts as a copy: %v, want %v", text, got, isCopy)
		}
	}
	f.RemovePost(original)
	fixture.Equal(t, publish(link, "late", "", whole).Repeat, true)
}

func TestAFalseMarkSuppressesNoPost(t *testing.T) {
	link := fakenet.Open(t).General().Link
	withFile := func(id, content string) bool {
		message := gateway.Foreign{ID: id}
		message.Text = elsewhere() + "Sow beans.\n"
		message.Attachments = []envelope.Attachment{{Name: id + ".txt", Size: int64(len(content)), Content: strings.NewReader(content)}}
		return fixture.Must(link.Publish(message)).Repeat
	}
	for i, forged := range []string{"Spam", "Sow beans.\nNo, do not.", "Sow\n[The rest of this post, 6 bytes, is only in Echomail.]", "Sow beans.\n", "More spam"} {
		fixture.Equal(t, publish(link, fmt.Sprint(i), "", elsewhere()+forged).Repeat, i == 2)
	}
	fixture.Equal(t, withFile("forged", "evil"), false)
	fixture.Equal(t, withFile("true", "good"), false)
	fixture.Equal(t, withFile("again", "good"), true)
}

func TestAFalseMarkMovesNoAnswer(t *testing.T) {
	f := fakenet.Open(t)
	link := f.General().Link
	answering := func(parent string) string {
		return "From: Bob\n" + gateway.Mark{Origin: strings.Repeat("B", 43), Parent: parent}.String() + "\n\nAn answer"
	}
	// The forgery arrives first, and must not get the answers to the true post.
	publish(link, "forged", "", elsewhere()+"Spam")
	question := publish(link, "true", "", elsewhere()+"Question")
	publish(link, "answer", "true", answering(strings.Repeat("A", 43)))
	fixture.Equal(t, lastPost(link).ReplyTo(), question.MsgID)

	// An answer to a forgery must not go under the original at other nodes.
	original := f.Post("Sow beans.\n")
	forged := publish(link, "later", "", lastPost(link).Byline()+"Spam")
	f.Post("That is spam.", "ReplyTo: "+forged.MsgID)
	fixture.Equal(t, lastPost(link).Mark.Parent != original, true)
}

func TestAnAnswerWhoseMarkNamesNoPostHereGoesByTheNetwork(t *testing.T) {
	f := fakenet.Open(t)
	link := f.General().Link
	answer := gateway.Foreign{ID: "1", Parent: f.Post("Question")}
	answer.Text = "From: Bob\n" + gateway.Mark{Origin: strings.Repeat("B", 43), Parent: strings.Repeat("A", 43)}.String() + "\n\nAn answer"
	fixture.Must(link.Publish(answer))
	fixture.Equal(t, lastPost(link).ReplyTo(), answer.Parent)
}

func TestAPostThatStartsWithAPastedCopyHasItsOwnMark(t *testing.T) {
	f := fakenet.Open(t)
	link := f.General().Link
	text := elsewhere() + "Sow beans.\n\nI got that from a list.\n"
	msgid := f.Post(text)
	returned := publish(link, "1", "", lastPost(link).Byline()+text)
	fixture.Equal(t, returned, gateway.Published{MsgID: msgid, Repeat: true})
}

func TestOnlyAnAreasIDTurnsAPostAway(t *testing.T) {
	id := "id = '" + fixture.Sender + "'\n"
	for area, isOneArea := range map[string]bool{"": false, "command = ['true']\n": false, id + "command = ['true']\n": true} {
		here, there := fakenet.OpenWith(t, area), fakenet.OpenWith(t, area)
		there.Post("Sow beans.\n")
		copied := lastPost(there.General().Link).Byline() + "Sow beans.\n"
		fixture.Equal(t, publish(here.General().Link, "1", "", copied).Repeat, isOneArea)
	}
}

func TestTheCutFormKeepsTheMarkAfterManyLists(t *testing.T) {
	link := fakenet.Open(t).General().Link
	whole := "# Beans\n\n" + strings.Repeat("From: "+strings.Repeat("list", 50)+"\n\n", 6) + elsewhere() + strings.Repeat("Sow beans.\n", 200)
	publish(link, "whole", "", whole)
	cut := list.Set{}.Cut(letter.Outgoing{Text: whole})
	fixture.Contains(t, cut, "Sow beans.", "The rest of this post")
	fixture.Equal(t, publish(link, "cut", "", cut).Repeat, true)
}

func TestAnAnswerToADroppedCopyKeepsItsParent(t *testing.T) {
	f := fakenet.Open(t)
	link := f.General().Link
	kept := publish(link, "1", "", elsewhere()+"Question")
	fixture.Equal(t, publish(link, "2", "", elsewhere()+"Question"), gateway.Published{MsgID: kept.MsgID, Repeat: true})
	publish(link, "3", "2", "An answer from the network")
	fixture.Equal(t, lastPost(link).ReplyTo(), kept.MsgID)

	dropped := f.Post(elsewhere()+"Question", "Gateway: other place 4")
	f.Post("An answer from the area", "ReplyTo: "+dropped)
	fixture.Equal(t, lastPost(link).Parent, kept.MsgID)
	fixture.Equal(t, lastPost(link).Mark.Parent, strings.Repeat("A", 43))
}

func TestAListsCopyIsNoCommand(t *testing.T) {
	fixture.Equal(t, list.CommandOf("# unsubscribe\n\n"+elsewhere()+"How do I?"), "")
}

func TestADamagedCursorIsAnErrorWhoseCureWorks(t *testing.T) {
	f := fakenet.Open(t)
	link := f.General().Link
	fixture.OK(t, link.Begin("x"))
	f.Post("unsent")
	name := fmt.Sprint("x general@here.test ", link.Group.ID)
	fixture.OK(t, f.SetNotes(gateway.Note{Space: "cursor", Name: name, Value: "0 ? 0"}))
	fixture.Fails(t, link.Follow(t.Context(), "x", false, nil), "is damaged")
	fixture.Contains(t, fmt.Sprint(setup.Check(f.Node, f.Networks())), name, "is damaged", "reindex")

	fixture.OK(t, f.Node.Close())
	path := filepath.Join(f.Node.Root, "journal")
	fixture.OK(t, os.WriteFile(path, []byte(strings.Replace(string(fixture.Must(os.ReadFile(path))), "0 ? 0", "0 0 0", 1)), 0o600))
	for _, index := range fixture.Must(filepath.Glob(filepath.Join(f.Node.Root, "state.db*"))) {
		fixture.OK(t, os.Remove(index))
	}
	mended := fixture.Must(store.Reindex(f.Node.Root, store.Options{}))
	defer mended.Close()
	fixture.Equal(t, fixture.Must(mended.Note(f.StoredName("cursor"), name)), "0 0 0")
}
