package list_test

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

func TestSomeoneWhoRefusesEverythingForTwoWeeksIsDropped(t *testing.T) {
	f := fakenet.Open(t)
	f.Subscribe("long@a.test", "short@a.test")
	for who, days := range map[string]int{"long@a.test": 15, "short@a.test": 13} {
		f.Failures[who] = letter.Refused(io.EOF)
		since := time.Now().AddDate(0, 0, -days).UnixMicro()
		fixture.OK(t, f.SetNotes(gateway.Note{Space: "trouble", Name: "general " + who, Value: fmt.Sprint(since, " 0 0 false")}))
	}
	for _, isKept := range []bool{true, false} {
		f.Post(fmt.Sprint("post ", isKept))
		forward(t, f)
		f.Flush()
		fixture.Equal(t, f.General().Has(f.At("long@a.test")), isKept)
		fixture.Equal(t, f.General().Has(f.At("short@a.test")), true)
	}
	fixture.Lacks(t, f.Journal("trouble"), "long@")
}

func TestTheNotesOfTroubleGoWithTheTrouble(t *testing.T) {
	f := fakenet.Open(t)
	f.Subscribe("failing@a.test", "gone_well@a.test")
	f.CheckSweep(list.Lifetimes, [][3]string{
		{"trouble", "general failing@a.test", "1 0 1 false"}, {"trouble", "general gone_well@a.test", "0 1 0 false"}, {"trouble", "general gone@a.test", "1 0 1 false"},
		{"told", "general failing", fmt.Sprint(time.Now().Unix())}, {"told", "gone failing", "1000"},
	})
}

func TestTheCutFormIsShortAndNamesTheAuthor(t *testing.T) {
	text := "# " + strings.Repeat("s", 990) + "\n\nFrom: Sam\n\n" + strings.Repeat("word ", 5000)
	cut := list.Set{}.Cut(letter.Outgoing{Text: text, Files: make([]gateway.File, 300)})
	fixture.Contains(t, cut, "From: Sam\n", "word", "is only in Echomail")
	fixture.Equal(t, len(cut) < 2600, true)
}
