package importer_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"echonntp/internal/admin"
	"echonntp/internal/admin/importer"
	"echonntp/internal/node/config"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

const (
	byPat   = "From: pat at example.org (Pat)\n"
	onSeeds = "Subject: Seeds\n"
	withID  = "Message-ID: <1@example.org>\n"
	in2001  = "Date: Tue, 2 Jan 2001 10:00:00 +0000\n"
)

func mboxOf(t *testing.T, mails ...string) string {
	return rig.WriteFile(t, t.TempDir(), "mbox", separator+strings.Join(mails, "\n\n"+separator)+"\n")
}

func counts(summary importer.Summary) string {
	return fmt.Sprintf("%d new, %d repeats, %d copies", summary.Imported, summary.Repeats, summary.Copies)
}

func msgidOf(t *testing.T, n *inprocess.Node, subject string) string {
	t.Helper()
	return fixture.MsgID(strings.SplitN(envelopeOn(t, n, subject), "\nend\n", 2)[1])
}

func envelopeOn(t *testing.T, n *inprocess.Node, subject string) string {
	t.Helper()
	envelopes := n.Envelopes()
	at := slices.IndexFunc(envelopes, func(envelope string) bool { return strings.Contains(envelope, "\nSubj: "+subject+"\n") })
	if at < 0 {
		t.Fatalf("no message has the subject %q", subject)
	}
	return envelopes[at]
}

func TestCopiesAreSkippedAndOtherMailsAreKept(t *testing.T) {
	t.Parallel()
	different := []string{
		byPat + onSeeds + withID + in2001 + "\nURL: 1",
		"From: sam at example.org (Sam)\n" + onSeeds + withID + in2001 + "\nURL: 1",
		byPat + "Subject: Weeds\n" + withID + in2001 + "\nURL: 1",
		byPat + onSeeds + withID + "Date: Tue, 2 Jan 2001 10:00:01 +0000\n\nURL: 1",
		byPat + onSeeds + in2001 + "\nNo ID",
		byPat + onSeeds + in2001 + "\nNo ID\nFrom me",
	}
	copies := []string{
		byPat + onSeeds + withID + in2001 + "\nURL: 2",
		"From: Pat <pat@example.org>\nSubject: =?utf-8?q?Weeds?=\n" + withID + "Date: 2 Jan 2001 11:00 +0100\n\nURL: 3",
		different[4],
	}
	n := inprocess.NewNode(t)
	together, apart := n.AddGroup("together"), n.AddGroup("apart")
	fixture.Equal(t, counts(importInto(t, n, &together, mboxOf(t, slices.Concat(different, copies)...))), "6 new, 3 repeats, 3 copies")
	for _, mail := range different {
		fixture.Equal(t, counts(importInto(t, n, &apart, mboxOf(t, mail))), "1 new, 0 repeats, 0 copies")
	}
	fixture.Equal(t, counts(importInto(t, n, &apart, mboxOf(t, copies...))), "0 new, 3 repeats, 0 copies")

	other := inprocess.NewNode(t)
	fixture.Equal(t, importInto(t, other, nil, n.Root).Imported, 12)
	fixture.Equal(t, importInto(t, other, &other.Groups()[0], mboxOf(t, slices.Concat(copies, different)...)).Imported, 0)
}

func TestCopiesOfAMailWithAWrongDateAreSkipped(t *testing.T) {
	t.Parallel()
	const header = byPat + onSeeds + withID + "Date: 1 Jan 2089 08:00 +0000\n"
	const rebuilt = "From pat at example.org  Sat Jan  1 08:00:00 2089\n" + header
	n := inprocess.NewNode(t)
	group := n.AddGroup("garden")
	month := rig.WriteFile(t, t.TempDir(), "month", rebuilt+"\nURL: 1\n\n"+rebuilt+"\nURL: 2\n")
	fixture.Equal(t, counts(importInto(t, n, &group, month)), "1 new, 1 repeats, 1 copies")
	raw := mboxOf(t, header+"Received: by x; 1 Jan 2001 08:00 +0000\n\nThe attachment")
	fixture.Equal(t, counts(importInto(t, n, &group, raw)), "0 new, 1 repeats, 0 copies")
}

func TestARemovedMailStaysOutAndHidesNoOther(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	group := n.AddGroup("garden")
	importInto(t, n, &group, mboxOf(t, byPat+onSeeds+withID+in2001+"\nURL: 1"))
	n.Remove(msgidOf(t, n, "Seeds"))
	summary := importInto(t, n, &group, mboxOf(t, byPat+onSeeds+withID+in2001+"\nURL: 2", byPat+"Subject: Weeds\n"+withID+in2001+"\nx"))
	fixture.Equal(t, counts(summary), "1 new, 1 repeats, 0 copies")
}

// The release 00ea122 imported garden.mbox into the root in garden-root.tar.gz. Neither file may change.
func TestWhatAReleaseImportedIsNotDoubled(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	rig.Output(t, rig.Command(t, "tar", "-xpzf", "testdata/garden-root.tar.gz", "--no-same-owner", "-C", root), "")
	n := inprocess.OpenNode(t, root)
	group := fixture.Must(n.Reader.FindGroup("local.garden"))
	checkReplyJoins := func(id, subject string) {
		importInto(t, n, &group, mboxOf(t, byPat+in2001+"Subject: Re: "+subject+"\nIn-Reply-To: <"+id+"@example.org>\n\nx"))
		fixture.Contains(t, envelopeOn(t, n, "Re: "+subject), "ReplyTo: "+msgidOf(t, n, subject))
	}
	checkReplyJoins("french", "French")
	checkReplyJoins("folded", "Folded")
	for range 2 {
		fixture.Equal(t, counts(importInto(t, n, &group, "testdata/garden.mbox")), "0 new, 16 repeats, 1 copies")
	}
	checkReplyJoins("bare", "Bare")
	checkReplyJoins("encoded", "Encoded")
}

func TestAReplacedDateGivesAWarningOfItsKind(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	group := n.AddGroup("garden")
	summary := importInto(t, n, &group, rig.WriteFile(t, t.TempDir(), "mbox",
		separator+"Subject: Received\nReceived: by x; 1 Jan 2001 08:00 +0000\n\nx\n\n"+
			separator+"Subject: Future\nDate: 1 Jan 2089 08:00 +0000\n\nx\n\n"+
			separator+"Subject: Right\n"+in2001+"\nx\n\n"+
			"From x Thu Jan  1 00:00:00 1970\nSubject: Guessed\nDate: 1 Jan 1970 08:00 +0000\n\nx\n"))
	var kinds []string
	for _, warning := range summary.Warnings {
		kinds = append(kinds, warning.Kind)
	}
	fixture.Equal(t, strings.Join(kinds, ", "), "missing date, wrong date, wrong date")
	for subject, date := range map[string]string{"Received": "2001-01-01 08:00", "Future": "2001-01-03 10:00", "Guessed": "2001-01-02 10:00"} {
		fixture.Contains(t, envelopeOn(t, n, subject), "Date: "+date)
	}
}

func TestIMAPShowsAnImportedMailsOwnTimeAndExpiryDoesNot(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	group := n.AddGroup("garden")
	importInto(t, n, &group, mboxOf(t, byPat+onSeeds+in2001+"\nx"))
	old := strings.Replace(fixture.Message("garden", "x\n"), "Group: garden\n", "Group: garden\nDate: 1999-01-01 08:00:00\n", 1)
	importInto(t, n, nil, rig.WriteFile(t, t.TempDir(), "old.echo", fixture.Envelope(old)))
	fixture.OK(t, os.Remove(n.Root+"/state.db"))

	n = inprocess.OpenNode(t, n.Root)
	n.AddAccounts()
	client := rig.LogIn(t, n.Serve(), "bob", "local/garden")
	fixture.Contains(t, client.Do("FETCH 1:2 INTERNALDATE"), `1 FETCH (INTERNALDATE " 2-Jan-2001 10:00:00`, `2 FETCH (INTERNALDATE " 1-Jan-1999 08:00:00`)
	fixture.Contains(t, client.Do("SEARCH SINCE 1-Jan-2000 BEFORE 1-Jan-2002"), "* SEARCH 1\n")
	fixture.Contains(t, client.Do("SORT (ARRIVAL) UTF-8 ALL"), "* SORT 2 1")
	client.Do("COPY 2 Trash")
	client.Do("SELECT Trash")
	fixture.Contains(t, client.Do("FETCH 1 INTERNALDATE"), " 1-Jan-1999 08:00:00")
	rules := []config.Expire{{Groups: "*", OlderThan: config.Duration(time.Hour)}}
	fixture.Equal(t, fixture.Must(admin.Moderator{Node: n.Node}.Expire(t.Context(), rules, false))[0].Removed, 0)
}
