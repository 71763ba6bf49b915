package importer_test

import (
	"archive/zip"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"echonntp/internal/admin/importer"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
	"echonntp/store"
)

const (
	spring = "From: ann@example.org\nDate: 1 Mar 2001 10:00 GMT\nSubject: Spring\nMessage-ID: <spring@x>\n" +
		"Content-Type: text/plain; charset=utf-8\n\nCrème\n"
	autumn  = "From: bob@example.org\nDate: 1 Oct 2003 10:00 GMT\nSubject: Autumn\nMessage-ID: <autumn@x>\n\nLeaves\n"
	seasons = separator + spring + "\n" + separator + autumn
)

// zipped takes each file's name and then its content.
func zipped(files ...string) string {
	var out strings.Builder
	w := zip.NewWriter(&out)
	for i := 0; i < len(files); i += 2 {
		fixture.Must(io.WriteString(fixture.Must(w.Create(files[i])), files[i+1]))
	}
	_ = w.Close()
	return out.String()
}

func wide(order unicode.Endianness, mark unicode.BOMPolicy, text string) string {
	return fixture.Must(unicode.UTF16(order, mark).NewEncoder().String(text))
}

func TestPackedAndRecodedFilesGiveTheSameMessages(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	for name, content := range map[string]string{
		"bzip2":    string(fixture.Must(os.ReadFile("testdata/seasons.mbox.bz2"))),
		"zip":      zipped("a/spring.eml", "\ufeff"+spring, "__MACOSX/x", "junk", "../b.gz", gzipped(separator+autumn)),
		"le":       wide(unicode.LittleEndian, unicode.UseBOM, strings.ReplaceAll(seasons, "\n", "\r\n")),
		"be":       gzipped(wide(unicode.BigEndian, unicode.IgnoreBOM, seasons)),
		"labelled": wide(unicode.LittleEndian, unicode.UseBOM, strings.Replace(seasons, "utf-8", "iso-8859-1", 1)),
		"cr":       strings.ReplaceAll(seasons, "\n", "\r"),
		"crcrlf":   strings.ReplaceAll(seasons, "\n", "\r\r\n"),
		"babyl":    "BABYL OPTIONS:\n\x1f\f\n0,,\n*** EOOH ***\n" + spring + "\x1f\f\n0, deleted,,\n*** EOOH ***\n" + first + "\x1f\f\n0,,\n*** EOOH ***\n" + autumn + "\x1f",
	} {
		group := n.AddGroup(name)
		summary := importInto(t, n, &group, rig.WriteFile(t, t.TempDir(), name, content))
		fixture.Equal(t, fmt.Sprintln(name, summary.Imported, summary.Refused), name+" 2 []\n")
	}
	for _, envelope := range n.Envelopes() {
		if !strings.HasSuffix(strings.TrimSpace(envelope), "\nCrème") && !strings.HasSuffix(strings.TrimSpace(envelope), "\nLeaves") {
			t.Errorf("wrong text in %q", envelope)
		}
	}
}

func TestAUTF16FileOutranksTheLabelsOfItsRecodedText(t *testing.T) {
	t.Parallel()
	var file strings.Builder
	mails := map[string]string{
		"koi8-r\n\nПривет": "Привет", "shift_jis\n\n日本語です": "日本語です", "utf-16\n\nHello": "Hello", "utf-7\n\nCr+AOg-me": "Crème",
		"koi8-r\nContent-Transfer-Encoding: quoted-printable\n\n=ED=C9=D2": "Мир",
	}
	for mail, text := range mails {
		fmt.Fprintf(&file, "%sSubject: %s\nContent-Type: text/plain; charset=%s\n\n", separator, text, mail)
	}
	n := inprocess.NewNode(t)
	group := n.AddGroup("garden")
	importInto(t, n, &group, rig.WriteFile(t, t.TempDir(), "mbox", wide(unicode.LittleEndian, unicode.UseBOM, file.String())))
	for _, text := range mails {
		fixture.Contains(t, envelopeOn(t, n, text), "```\n"+text+"\n")
	}
}

func TestWhatCannotBeSplitOrUnpackedIsRefused(t *testing.T) {
	t.Parallel()
	n := inprocess.NewNode(t)
	group := n.AddGroup("garden")
	for content, want := range map[string]string{
		spring + autumn:            "several mails",
		"My archive\n\n" + seasons: "several mails",
		separator + spring + "%%\n" + autumn + "%%\n" + autumn: "several mails",
		"\xfd7zXZ\x00": "unpack it first",
		zipped("root/config.toml", "", "root/users/ann/letter", spring): "unpack it first",
		zipped("a", seasons)[:60]:                                     "cannot unpack",
		gzipped(gzipped(strings.Repeat("\n", 18<<20))):                "times its size",
		gzipped(gzipped(gzipped(gzipped(gzipped(gzipped(seasons)))))): "many times over",
	} {
		summary := importInto(t, n, &group, rig.WriteFile(t, t.TempDir(), "file", content))
		fixture.Contains(t, fmt.Sprint(summary.Refused), want)
		fixture.Equal(t, summary.Imported, 0)
	}
}

// contentsOf leaves out the memory that SQLite's readers share.
func contentsOf(t *testing.T, root string) string {
	var all strings.Builder
	fixture.OK(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		all.WriteString(path)
		if err == nil && entry.Type().IsRegular() && !strings.HasSuffix(path, "-shm") {
			all.Write(fixture.Must(os.ReadFile(path)))
		}
		return err
	}))
	return all.String()
}

func TestADryRunChangesNothingAndCountsAsTheImportDoes(t *testing.T) {
	t.Parallel()
	n, dir := inprocess.NewNode(t), t.TempDir()
	n.AddAccounts()
	rig.Thread(n)
	group := n.AddGroup("garden")
	importInto(t, n, &group, rig.WriteFile(t, dir, "mail/old", separator+first))
	rig.WriteFile(t, dir, "mail/new", separator+"one\n"+spring+separator+"two\n"+autumn)
	rig.WriteFile(t, dir, "mail/again", seasons)
	rig.WriteFile(t, dir, "mail/junk", "junk")
	rig.WriteFile(t, dir, "envelopes/new", fixture.Envelope(fixture.Message("novel", "text\n")))
	rig.WriteFile(t, dir, "envelopes/old", n.Envelopes()[0])
	compare := func(group *store.Folder, path string) importer.Forecast {
		before := contentsOf(t, n.Root)
		request := importer.Request{Paths: []string{path}, Group: group, Found: func(int) {}, Progress: func(int, int) {}}
		forecast := fixture.Must(importer.DryRun(t.Context(), n.Node, request))
		fixture.Equal(t, contentsOf(t, n.Root) == before, true)
		fixture.Equal(t, fmt.Sprint(forecast.Summary), fmt.Sprint(importInto(t, n, group, path)))
		return forecast
	}
	forecast := compare(&group, dir+"/mail")
	fixture.Equal(t, forecast.Imported, 2)
	fixture.Equal(t, forecast.Earliest.Format(time.DateOnly)+" "+forecast.Latest.Format(time.DateOnly), "2001-03-01 2003-10-01")
	fixture.Equal(t, forecast.WarningKinds[0].Count, 2)
	fixture.Equal(t, compare(nil, dir+"/envelopes").Imported > 0, true)
}
