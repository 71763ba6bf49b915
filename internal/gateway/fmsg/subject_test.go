package fmsg

import (
	"testing"

	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/gateway/list"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func TestAReplyToAListTakesOnlyASubjectThatIsPublic(t *testing.T) {
	f := fakenet.Open(t)
	h := &host{Gateway: f.Gateway, lists: list.NewSet(f.Gateway)}
	fixture.OK(t, f.SetNotes(subjectNotes(f.Gateway).Note("published", "As published")))
	for _, c := range []struct{ hash, author, want string }{
		{"private", "a@a.test", ""},
		{"private", "owner@here.test", ""},
		{"private", "general@a.test", ""},
		{"published", "a@a.test", "Re: As published"},
		{"copy", "general@here.test", "Re: Topic"},
	} {
		reply := arrival{
			message: &message{Header: &codec.Header{Pid: new(codec.Hash)}},
			parent:  &record{Hash: c.hash, Subject: "Topic", People: []string{c.author}},
		}
		fixture.Equal(t, c.author+": "+fixture.Must(h.publicSubject(reply)), c.author+": "+c.want)
	}
}
