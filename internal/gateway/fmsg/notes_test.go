package fmsg

import (
	"fmt"
	"testing"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func TestNotesStayWhileTheyAreNeeded(t *testing.T) {
	f := fakenet.Open(t)
	post := f.Post("text")
	removed := f.Post("removed")
	f.RemovePost(removed)
	fixture.OK(t, f.Commit(gateway.Work{Parcels: []gateway.Parcel{{Queue: "slow.test", Name: "file"}}}))
	f.CheckSweep(lifetimes, [][3]string{
		{"record", "new", fmt.Sprintf(`{"time":%d,"people":["a@a.test","General@here.test"]}`, time.Now().Unix())},
		{"record", "old", `{"time":1,"people":["owner@here.test"]}`},
		{"record", "gone", `{"people":["left@here.test"]}`},
		{"record", "post", `{"post":"` + post + `"}`}, {"record", "gone-post", `{"post":"unknown"}`},
		{"record", "gone-removed", `{"post":"` + removed + `"}`},
		{"record", "same", `{"same":"old"}`}, {"record", "gone-same", `{"same":"gone"}`},
		{"subject", "old", "A subject"}, {"subject", "gone", "A subject"},
		{"obeyed", "general new", "yes"}, {"obeyed", "gone old", "yes"},
		{"copy", "general a@a.test " + post, "hash"}, {"copy", "general a@slow.test answer", "hash"}, {"copy", "general a@a.test gone", "hash"},
		{"added", "owner hash ", "hash"}, {"added", "gone hash ", "hash"},
		{"form", "file", "{}"}, {"form", "id slow.test", "{}"}, {"form", "gone", "{}"}, {"form", "gone a.test", "{}"},
		{"shared", "id", `{"domains":["a.test","slow.test"]}`}, {"shared", "gone", `{"domains":["a.test","b.test"]}`},
	})
	fixture.Equal(t, fixture.Must(addedNotes().Get(f, addedKeyOf("Owner", "hash", ""))), "hash")
}

func TestTheRecordOfARemovedPostGoes(t *testing.T) {
	f := fakenet.Open(t)
	post := f.Post("text")
	fixture.OK(t, f.SetNotes(
		gateway.Note{Space: "published", Name: fmt.Sprint(f.General().Group.ID, " general hash"), Value: post},
		gateway.Note{Space: "record", Name: "hash", Value: `{"subject":"Secret","people":["a@a.test","general@here.test"]}`},
	))
	f.Sweep(lifetimes(f.Gateway)...)
	fixture.Contains(t, f.Journal("record"), "Secret")
	f.RemovePost(post)
	f.Sweep(lifetimes(f.Gateway)...)
	fixture.Lacks(t, f.Journal("record"), "Secret")
}
