package maildir

import (
	"testing"

	"echonntp/store/listing"
)

func TestNames(t *testing.T) {
	entry := listing.Entry{Arrived: 1700, Number: 12, Size: 30, WireSize: 33, FileFlags: listing.Seen | listing.Flagged}
	const base = "1700.N12V99.echonntp,S=30,W=33"
	if got := File(99, entry); got != "cur/"+base+":2,FS" {
		t.Errorf("got %s", got)
	}
	if folder, got := Parse("cur/" + base + ",U=7:2,FSa"); folder != 99 || got != entry {
		t.Errorf("got %d, %+v", folder, got)
	}
	if got := WithFlags("new/"+base+",U=7:2,FZa", listing.Seen); got != "cur/"+base+",U=7:2,SZa" {
		t.Errorf("got %s", got)
	}
	if folder, got := Parse("new/1700.M1P2.host:2,S"); folder != 0 || got != (listing.Entry{InNew: true, FileFlags: listing.Seen}) {
		t.Errorf("took a stray file for ours: %d, %+v", folder, got)
	}
}

func FuzzName(f *testing.F) {
	f.Add("cur/1700.N12V99.echonntp,S=30,W=33,U=7:2,FSa")
	f.Fuzz(func(t *testing.T, file string) {
		folder, entry := Parse(file)
		again, flagged := Parse(WithFlags(file, listing.Draft))
		if again != folder || flagged.Number != entry.Number || flagged.FileFlags != listing.Draft {
			t.Errorf("flagging %q gave %+v", file, flagged)
		}
	})
}
