package maildir

import (
	"testing"

	"echonntp/internal/test/fixture"
)

func TestNames(t *testing.T) {
	entry := Name{Arrived: 1700, Number: 12, Size: 30, WireSize: 33, Flags: seen | flagged}
	const base = "1700.N12V99.echonntp,S=30,W=33"
	if got := File(99, entry); got != "cur/"+base+":2,FS" {
		t.Errorf("got %s", got)
	}
	if folder, got := Parse("cur/" + base + ",U=7:2,FSa"); folder != 99 || got != entry {
		t.Errorf("got %d, %+v", folder, got)
	}
	if got := WithFlags("new/"+base+",U=7:2,FZa", seen); got != "cur/"+base+",U=7:2,SZa" {
		t.Errorf("got %s", got)
	}
	if folder, got := Parse("new/1700.M1P2.host:2,S"); folder != 0 || got != (Name{InNew: true, Flags: seen}) {
		t.Errorf("took a stray file for ours: %d, %+v", folder, got)
	}
}

func FuzzName(f *testing.F) {
	f.Add("cur/1700.N12V99.echonntp,S=30,W=33,U=7:2,FSa")
	f.Fuzz(func(t *testing.T, file string) {
		folder, entry := Parse(file)
		again, renamed := Parse(WithFlags(file, draft))
		if again != folder || renamed.Number != entry.Number || renamed.Flags != draft {
			t.Errorf("flagging %q gave %+v", file, renamed)
		}
	})
}

func TestFlagsFollowTheLastMark(t *testing.T) {
	const base = "cur/1700.N12V99.echonntp,S=30,W=33"
	for _, info := range []string{":2:2,", ":2,:2,", ":1,x:2,"} {
		folder, entry := Parse(base + info + "RS")
		fixture.Equal(t, folder, 99)
		fixture.Equal(t, entry.Flags, answered|seen)
		fixture.Equal(t, WithFlags(base+info+"RS", entry.Flags|flagged), base+info+"FRS")
	}
}

func TestARenamedFileKeepsWhatOthersWroteInItsName(t *testing.T) {
	entry := Name{Arrived: 1700, Number: 12, Size: 30, WireSize: 33}
	fixture.Equal(t, Renamed("new/1.M2.host,S=5,U=7:2,Sab", 99, entry), "cur/1700.N12V99.echonntp,S=30,W=33,U=7:2,Sab")
	fixture.Equal(t, Renamed("new/1.M2.host", 99, entry), "new/1700.N12V99.echonntp,S=30,W=33")
}

const draft, flagged, answered, seen Flags = 1, 2, 8, 16
