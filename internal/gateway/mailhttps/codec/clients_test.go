package codec

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestContentHeadersSuitEveryClient(t *testing.T) {
	id := Checksum(nil)
	files := Split("a, b;c.txt", "text/plain", 3, 2, func(int) string { return id })
	for _, subject := range []string{"", " \r\n", "a\r\nauthor: eve@b.example", strings.Repeat("é", 2000), "\xff"} {
		text := Content{ID: id, Author: alice, Checksum: id, Subject: subject, SubjectID: id, Files: files, ParentID: id, File: files[0]}.String()
		fields := map[string]string{}
		for line := range strings.SplitSeq(text, "\n") {
			// Android needs lower case. GTK takes no folding and no last line end, and Apple no empty subject.
			match := regexp.MustCompile(`^([a-z-]+): (\S[^\r]*)$`).FindStringSubmatch(line)
			if match == nil || fields[match[1]] != "" {
				t.Fatalf("a client drops a message with the line %q", line)
			}
			fields[match[1]] = match[2]
		}
		fixture.Equal(t, strings.ToValidUTF8(text, ""), text)
		fixture.Equal(t, fields["subject"] != "", true)
		fixture.Equal(t, fields["author"]+" "+fields["checksum"], alice+" algorithm=sha256; value="+id)
		entry := "name=a%2C%20b%3Bc.txt; type=text/plain; modified=0001-01-01T00:00:00Z; size=3; id=" + id + "; part="
		fixture.Equal(t, fields["files"], entry+"1/2, "+entry+"2/2")
	}
}

func TestEnvelopesSuitEveryClient(t *testing.T) {
	keys, content := sampleKeys(), Content{ID: Checksum(nil), Author: alice}
	public := Broadcast(keys["alice"], content)
	private, _ := Private(keys["alice"], []*Profile{keys["bob"].Profile("bob@alpha.example")}, content, nil)
	const (
		b64   = `[A-Za-z0-9+/]+=*`
		group = `link=[0-9a-f]{64}; fingerprint=[0-9a-f]{64}; value=` + b64 + `; id=\w+`
	)
	for value, pattern := range map[string]string{
		public[fieldHeaders]:   `value=` + b64,
		public[fieldChecksum]:  `algorithm=sha256; order=message-headers:message-id; value=[0-9a-f]{64}`,
		public[fieldSignature]: `algorithm=ed25519; value=` + b64 + `; id=\w+`,
		private[fieldHeaders]:  `algorithm=xchacha20poly1305; value=` + b64,
		private[fieldChecksum]: `algorithm=sha256; order=message-access:message-encryption:message-headers:message-id; value=[0-9a-f]{64}`,
		private[fieldAccess]:   group + `, ` + group,
	} {
		if !regexp.MustCompile("^" + pattern + "$").MatchString(value) {
			t.Errorf("%q is not of the form %s", value, pattern)
		}
	}
	fixture.Equal(t, fmt.Sprint(Broadcast(keys["alice"], content)), fmt.Sprint(public)) // GTK caches an envelope for good
}

func TestWhatFitsIsWithinGTKsHeaderLine(t *testing.T) {
	content := Content{ID: Checksum(nil), Author: alice}
	for longer := content; longer.FitsHeader(); longer.Readers = append(longer.Readers, strings.Repeat("a", 500)) {
		content = longer
	}
	e, _ := Private(sampleKeys()["alice"], nil, content, nil)
	fixture.Equal(t, len(fieldHeaders+": "+e[fieldHeaders]) < 64<<10, true)
}

func TestHeaderValuesAreHashedAsTheyCame(t *testing.T) {
	keys, id := sampleKeys()["alice"], Checksum(nil)
	odd := "VALUE=" + Base64([]byte(Content{ID: id, Author: alice}.String())) + " ;  extra=a=b;"
	_, err := Envelope{fieldID: strings.ToUpper(id), fieldHeaders: odd}.sign(keys).Open(id, keys.Profile(alice), "", Keys{})
	fixture.OK(t, err)
}

func TestUnescapedFileNamesAreReadWhole(t *testing.T) {
	layouts := map[string]string{
		"GTK":     "name=%s; id=%s; type=text/plain; modified=2025-01-02T03:04:05Z",
		"Android": "name=%s;type=text/plain;modified=2025-01-02T03:04:05Z;size=1;id=%s;part=1/1",
		"other":   "Name=%s; colour=red; type=text/plain; charset=utf-8; id=%s",
	}
	for client, layout := range layouts {
		for _, name := range []string{"a.txt", "a;b.txt", "a; b, c.txt", "x,y=1.txt", "a;b=c.txt", "a, size=3.txt", "a,name=b", "100%.txt", "1+1=2", "é: ü"} {
			entry := fmt.Sprintf(layout, name, "1")
			content := fixture.Must(parseContent("files: " + entry + "," + fmt.Sprintf(layout, "next", "2") + "\nfile: " + entry))
			var got []string
			for _, part := range append(content.Files, content.File) {
				got = append(got, part.Name, part.ID, part.Type)
			}
			fixture.Equal(t, client+": "+strings.Join(got, "|"), fmt.Sprintf("%s: %s|1|text/plain|next|2|text/plain|%[2]s|1|text/plain", client, name))
		}
	}
	content := fixture.Must(parseContent("files: id=1; name=a%20b, id=2; name=c,d"))
	fixture.Equal(t, content.Files[0].Name+"|"+content.Files[1].Name, "a b|c,d")
}

func TestEveryLineEndIsRead(t *testing.T) {
	text := sampleKeys()["alice"].ProfileText("Alice")
	for _, end := range []string{"\n", "\r\n", "\r"} {
		sent := "\ufeff" + strings.ReplaceAll("# Profile of eve@b.example\n"+text, "\n", end)
		fixture.Equal(t, fixture.Must(ParseProfile(alice, []byte(sent))).Fields["name"], "Alice")
		fixture.Equal(t, string(ServedProfile(alice, sent)), "# Profile of "+alice+"\n"+text)
		content := fixture.Must(parseContent("subject: Hi" + end + "size: 2" + end))
		fixture.Equal(t, fmt.Sprint(content.Subject, content.Size), "Hi2")
	}
	content := fixture.Must(parseContent("subject: a\rparent-id: b\nsize: 2"))
	fixture.Equal(t, content.Subject+"|"+content.ParentID, "a parent-id: b|")
}

func TestTwoFilesOfOneNameStayApart(t *testing.T) {
	parent := &Message{Content: fixture.Must(parseContent("files: name=a;id=1;part=1/1, name=a;id=2;part=1/1"))}
	files := parent.Attachments([]*Message{{Content: Content{ID: "2", Size: 5}}, {Content: Content{ID: "1", Size: 3}}})
	fixture.Equal(t, fmt.Sprint(len(files), files[0].Size, files[1].Size), "2 3 5")
}

func TestALargeFileHasItsSizeWhoeverSplitIt(t *testing.T) {
	for _, file := range []struct{ listed, first, second, want int64 }{
		{MaxPart + 5, MaxPart + 5, MaxPart + 5, MaxPart + 5}, // Android
		{MaxPart + 5, MaxPart, 5, MaxPart + 5},               // Apple
		{MaxPart, MaxPart, 5, MaxPart + 5},                   // Windows
		{MaxPart, MaxPart, MaxPart, 2 * MaxPart},
	} {
		parts := []*Message{{Content: Content{Size: file.first}}, {Content: Content{Size: file.second}}}
		fixture.Equal(t, sizeOf(parts, file.listed), file.want)
	}
}
