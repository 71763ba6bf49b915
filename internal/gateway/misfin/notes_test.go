package misfin

import (
	"testing"

	"echonntp/internal/gateway"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func TestNotesGoWithTheirPostAndTheirQueuedLetter(t *testing.T) {
	f := fakenet.Open(t)
	held, removed := f.Post("held"), f.Post("removed")
	f.RemovePost(removed)
	parts := progressNotes(f.Gateway)
	fixture.OK(t, f.Commit(gateway.Work{Parcels: []gateway.Parcel{{Queue: "a.test", Name: "queued"}}, Notes: []gateway.Note{
		threadNotes().Note(threadKey{"general", "a subject"}, held), threadNotes().Note(threadKey{"general", "another"}, removed),
		parts.Note(progressKey{"queued", "a@a.test"}, progress{true, 2}), parts.Note(progressKey{"gone", "a@a.test"}, progress{false, 1}),
	}}))
	f.Sweep(lifetimes(f.Gateway)...)
	fixture.Equal(t, f.Journal("thread"), `["general a subject":"`+held+`"]`)
	fixture.Equal(t, f.Journal("progress"), `["queued a@a.test":"true 2"]`)
	fixture.Equal(t, fixture.Must(parts.Get(f, progressKey{"queued", "a@a.test"})), progress{true, 2})
}
