package importer_test

import (
	"compress/gzip"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"echonntp/internal/admin/importer"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
	"echonntp/store"
)

const (
	reply = "From: sam at example.org (Sam Example)\nSubject: Re: Seeds\nMessage-ID: <2@x>\nReferences: <1@x> <lost@x>\n" +
		"Date: Mon, 1 Jan 2001 09:00:00 EST\n\n>From the start\n.dot\n"
	first = "From: =?iso-8859-1?q?Zo=EB?= <zoe@example.org>\nSubject: Seeds\nMessage-ID: <1@x>\nSupersedes: <0@x>\nDate: Tue, 2 Jan 2001 10:00:00 +0100\n" +
		"Content-Type: multipart/mixed; boundary=b\n\n--b\n\nSow now.\n--b\nContent-Disposition: attachment; filename=list.txt\n\nkale\n--b--\n"
	unreadable = "From: x@example.org\nSubject: Sealed\nContent-Type: text/plain; charset=utf-8\n\n\xff\xff\n"
	separator  = "From x Wed Jan  3 10:00:00 2001\n"
	list       = separator + reply + "\n" + separator + first + "\n" + separator + unreadable
)

func gzipped(text string) string {
	var out strings.Builder
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func importInto(t *testing.T, n *inprocess.Node, group *store.Folder, paths ...string) importer.Summary {
	return fixture.Must(importer.Import(t.Context(), n.Node, importer.Request{Paths: paths, Group: group, Found: func(int) {}, Progress: func(int, int) {}}))
}

func TestEveryKindOfArchiveGivesTheSameMessages(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	plain := strings.Replace(reply, ">From", "From", 1)
	for name, content := range map[string]string{
		"list.mbox": list, "list.gz": gzipped(list), "maildir/cur/a:2,S": plain, "maildir/new/b": first, "maildir/cur/c": unreadable, "maildir/dovecot.index": "x",
		"spool/1": strings.ReplaceAll(strings.Replace(plain, ".dot", "..dot", 1)+".\n", "\n", "\r\n"), "spool/2": first, "spool/3": unreadable, "spool/moderated/1": "Subject: other\n\nx",
	} {
		rig.WriteFile(t, dir, name, content)
	}
	for name, kind := range map[string]string{"list.mbox": "an mbox", "list.gz": "an mbox", "maildir": "a Maildir", "spool": "a news spool"} {
		t.Run(name, func(t *testing.T) {
			n, path := inprocess.NewNode(t), filepath.Join(dir, name)
			fixture.Contains(t, fmt.Sprint(importInto(t, n, nil, path).Refused), kind, "add --group")
			group := n.AddGroup("garden")
			summary := importInto(t, n, &group, path)
			fixture.Equal(t, summary.Imported, 3)
			fixture.Contains(t, fmt.Sprint(summary.Warnings), "the whole mail is attached")
			fixture.Equal(t, importInto(t, n, &group, path).Repeats, 3)
			envelopes := n.Envelopes()
			fixture.Contains(t, envelopes[0], "From: Zoë [mailto:zoe@example.org]\nDate: 2001-01-02 09:00:00", "4 list.txt", "kale")
			parent := strings.SplitN(envelopes[0], "end\n", 2)[1]
			fixture.Contains(t, envelopes[1], "ReplyTo: "+fixture.MsgID(strings.TrimSuffix(parent, "kale")), "From: Sam Example [mailto:", "@archive.invalid]\nDate: 2001-01-01 14:00:00", "\nFrom the start\n.dot")
			fixture.Contains(t, envelopes[2], unreadable)
			fixture.Equal(t, len(n.Outbox()), 0)
		})
	}
}

func TestNothingComesOfAGzipThatIsCutShort(t *testing.T) {
	t.Parallel()
	n, packed := inprocess.NewNode(t), gzipped(list)
	group := n.AddGroup("garden")
	summary := importInto(t, n, &group, rig.WriteFile(t, t.TempDir(), "cut.gz", packed[:len(packed)-20]))
	fixture.Contains(t, fmt.Sprint(summary.Refused), "cannot unpack")
	fixture.Equal(t, summary.Imported, 0)
}

func TestMailThatThunderbirdDeletedStaysOut(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	group := n.AddGroup("garden")
	importInto(t, n, &group, rig.WriteFile(t, t.TempDir(), "mbox", separator+"X-Mozilla-Status: 0009\n"+first+"\n"+separator+"X-Mozilla-Status: 0001\n"+reply))
	fixture.Equal(t, len(n.Envelopes()), 1)
	fixture.Contains(t, n.Envelopes()[0], "Re: Seeds")
}

func TestARootsPrivateMailStaysOut(t *testing.T) {
	t.Parallel()
	from, n := inprocess.NewNode(t), inprocess.NewNode(t)
	rig.Thread(from)
	rig.WriteFile(t, from.Root, "users/ann/INBOX/new/1", first)
	group := n.AddGroup("general")
	summary := importInto(t, n, &group, from.Root)
	fixture.Equal(t, fmt.Sprint(summary.Imported, summary.Refused), "3 []")
}

func TestBadFilesAreNamedAndHideNoOther(t *testing.T) {
	t.Parallel()
	n, dir, message := inprocess.NewNode(t), t.TempDir(), fixture.Message("g", "text\n")
	rig.WriteFile(t, dir, "files/junk", "Junk\n")
	rig.WriteFile(t, dir, "files/good.echo", fixture.Envelope(message))
	rig.WriteFile(t, dir, "tree/x.group/"+fixture.MsgID(message)+"/index.gmi", message+"edited")
	summary := importInto(t, n, nil, dir+"/missing", dir+"/tree", dir+"/files")
	fixture.Contains(t, fmt.Sprint(summary.Refused), "missing no such file", "junk this is not an envelope", "no longer hashes")
	fixture.Equal(t, summary.Imported, 1)
}

func TestAnEnvelopeCannotMoveToAnotherGroup(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	group := n.AddGroup("garden")
	summary := importInto(t, n, &group, rig.WriteFile(t, t.TempDir(), "x.echo", fixture.Envelope(fixture.Message("other", ""))))
	fixture.Contains(t, fmt.Sprint(summary.Refused), "cannot move to another")
	fixture.Equal(t, summary.Imported, 0)
}
