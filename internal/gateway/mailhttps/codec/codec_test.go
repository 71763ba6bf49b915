package codec

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func sample(name string) []byte { return fixture.Must(os.ReadFile("testdata/" + name)) }

func headerOf(name string) http.Header {
	return fixture.Must(http.ReadRequest(bufio.NewReader(bytes.NewReader(append(sample(name), "\r\n\r\n"...))))).Header
}

func sampleKeys() (keys map[string]Keys) {
	if err := json.Unmarshal(sample("keys.json"), &keys); err != nil {
		panic(err)
	}
	return keys
}

const alice = "alice@alpha.example"

// TestSamples opens what OpenEmail-GTK wrote.
func TestSamples(t *testing.T) {
	var recorded struct {
		Links    []struct{ A, B, Link string }
		Requests []struct {
			Head, Body, Signer, Nonce, Plain string
			SealedFor                        string `json:"sealed_for"`
		}
		Letters []struct {
			ID, Subject, Text string
			SubjectID         string `json:"subject_id"`
			Readers           []string
			Files             []struct{ Name, SHA256 string }
			Messages          []struct{ Head, Body, ID string }
		}
	}
	fixture.OK(t, json.Unmarshal(sample("vectors.json"), &recorded))
	keys, author := sampleKeys(), fixture.Must(ParseProfile(alice, sample("profile-updated.txt")))
	fixture.Equal(t, author.Fields["name"], "Alice Exämple")
	for _, link := range recorded.Links {
		fixture.Equal(t, Link(link.A, link.B), link.Link)
	}
	for _, request := range recorded.Requests {
		caller, err := ParseAuthorization(headerOf(request.Head).Get("Authorization"), []string{"mail.alpha.example"})
		fixture.Equal(t, err == nil && author.HasKey(caller.Fingerprint), request.Signer == "alice")
		if request.SealedFor != "" {
			plain, _ := keys[request.SealedFor].Unseal(string(sample(request.Body)))
			fixture.Equal(t, string(plain), request.Plain)
		}
	}
	opened := 0
	for _, letter := range recorded.Letters {
		for _, reader := range append(letter.Readers, alice) {
			var all []*Message
			data := map[string][]byte{}
			for _, m := range letter.Messages {
				message := fixture.Must(EnvelopeOf(headerOf(m.Head)).Open(m.ID, author, reader, keys[strings.Split(reader, "@")[0]]))
				all, data[m.ID] = append(all, message), fixture.Must(message.Data(sample(m.Body)))
			}
			parent := all[slices.IndexFunc(all, func(m *Message) bool { return m.ID == letter.ID })]
			fixture.Equal(t, parent.Subject+parent.SubjectID+string(data[letter.ID]), letter.Subject+letter.SubjectID+letter.Text)
			slices.Reverse(all)
			var files []struct{ Name, SHA256 string }
			for _, file := range parent.Attachments(all) {
				var content []byte
				for _, part := range file.Parts {
					content = append(content, data[part.ID]...)
				}
				files = append(files, struct{ Name, SHA256 string }{file.Name, Checksum(content)})
			}
			fixture.Equal(t, fmt.Sprint(files), fmt.Sprint(letter.Files))
			fixture.Equal(t, slices.ContainsFunc(parent.Attachments(all[1:]), func(file Attachment) bool { return !file.IsWhole }), len(files) > 0)
		}
		opened += len(letter.Messages)
	}
	fixture.Equal(t, opened, len(fixture.Must(filepath.Glob("testdata/[bp]r*.head"))))
}

func TestNothingUnverifiedOpens(t *testing.T) {
	const bob = "bob@alpha.example"
	keys, id := sampleKeys(), Checksum(nil)
	author, content := keys["alice"].Profile(alice), Content{ID: id, Author: alice, Size: 2, Checksum: Checksum([]byte("hi"))}
	e, payload := Private(keys["alice"], []*Profile{keys["bob"].Profile(bob)}, content, []byte("hi"))
	fixture.Equal(t, string(fixture.Must(fixture.Must(e.Open(id, author, bob, keys["bob"])).Data(payload))), "hi")
	open := func(e Envelope, id string, author *Profile, reader string) error {
		_, err := e.Open(id, author, reader, keys["bob"])
		return err
	}
	unsigned, altered := Broadcast(keys["alice"], content), maps.Clone(e)
	unsigned[fieldAccess], altered[fieldEncryption] = e[fieldAccess], "x"
	fixture.Fails(t, open(unsigned, id, author, bob), "not signed")
	fixture.Fails(t, open(altered, id, author, bob), "checksum")
	fixture.Fails(t, open(e, id, keys["dave"].Profile(alice), bob), "signature")
	fixture.Fails(t, open(e, id, author, "dave@alpha.example"), "not for")
	fixture.Fails(t, open(e, Checksum([]byte("x")), author, bob), "its Id")
	fixture.Fails(t, open(Broadcast(keys["dave"], content), id, keys["dave"].Profile("dave@alpha.example"), bob), "its Author")
	_, err := fixture.Must(Broadcast(keys["alice"], content).Open(id, author, "", Keys{})).Data([]byte("ho"))
	fixture.Fails(t, err, "checksum")

	rotated := keys["dave"].ProfileText("A", "Last-Signing-Key: value="+Base64(keys["alice"].publicSigning()))
	fixture.OK(t, open(e, id, fixture.Must(ParseProfile(alice, []byte(rotated))), bob))
	_, err = ParseAuthorization(keys["bob"].Authorization("mail.other.example"), []string{"mail.alpha.example"})
	fixture.Fails(t, err, "another host")
}

func FuzzParsers(f *testing.F) {
	f.Add(string(sample("profile-updated.txt")), "Files: name=a, b; id=1,name=c; part=2/1; size=9\nFile: id=1")
	f.Add(headerOf("request-login.head").Get("Authorization"), headerOf("private-0.head").Get("Message-Access"))
	keys := sampleKeys()["alice"]
	f.Fuzz(func(t *testing.T, first, second string) {
		if profile, err := ParseProfile(alice, []byte(first)); err == nil && profile.TakesLetters() {
			profile.Seal(nil)
		}
		_, _ = ParseAuthorization(first, []string{"mail.alpha.example"})
		id := Checksum(nil)
		_, _ = Envelope{fieldID: id, fieldHeaders: first, fieldAccess: second}.sign(keys).Open(id, keys.Profile(alice), alice, keys)
		parent, _ := parseContent(second)
		child, _ := parseContent(first)
		(&Message{Content: parent}).Attachments([]*Message{{Content: child}})

		// Users' text stays text.
		name := "x" + strings.ToValidUTF8(second, "")
		written := Content{ID: id, Author: alice, Subject: first, Files: Split(name, "text/plain", 1, 1, func(int) string { return id })}
		read := fixture.Must(Broadcast(keys, written).Open(id, keys.Profile(alice), "", Keys{}))
		fixture.Equal(t, fmt.Sprint(read.Files, read.ParentID, read.Readers), fmt.Sprint(written.Files, "", []string{}))
	})
}

func TestASignatureForALongerHostNameIsRefused(t *testing.T) {
	keys, hosts := sampleKeys()["bob"], []string{"mail.alpha.example"}
	passedOn := strings.NewReplacer("value=", "value=.other.example", ".other.example;", ";").Replace(keys.Authorization(hosts[0] + ".other.example"))
	_, err := ParseAuthorization(passedOn, hosts)
	fixture.Fails(t, err, "another host's name")

	// The specification allows any ASCII.
	nonce := "." + strings.Repeat("a", 31)
	_, err = ParseAuthorization(fmt.Sprintf("SOTN value=%s; host=%s; signature=%s; key=%s", nonce, hosts[0], keys.sign([]byte(hosts[0]+nonce)), Base64(keys.publicSigning())), hosts)
	fixture.OK(t, err)
}
