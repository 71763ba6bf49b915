package mailhttps

import (
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"

	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/node"
	"echonntp/internal/test/fixture"
)

func TestEveryProfileStartsWithItsAddress(t *testing.T) {
	t.Parallel()
	sam := newTestAgent(t, "", "ann").serve().addGuest("sam")
	check := func(name string) {
		profile := sam.get("/mail/a.test/" + name + "/profile")
		fixture.Equal(t, strings.Split(profile, "\n")[0], "# Profile of "+name+"@a.test")
		fixture.Contains(t, profile, "\nName: ", "\nEncryption-Key: id=", "\nSigning-Key: algorithm=ed25519; value=", "\nUpdated: ")
		fixture.Lacks(t, profile, "\r")
	}
	check("ann")
	check("general")
	check("sam")
	sam.do(200, "PUT", sam.home()+"/profile", strings.ReplaceAll(sam.keys.ProfileText("A+B %41"), "\n", "\r\n"), nil)
	check("sam")
	fixture.Equal(t, sam.profileOf("sam").Fields["name"], "A+B %41")
	sam.do(400, "PUT", sam.home()+"/profile", sam.keys.ProfileText(""), nil)
}

func TestAWindowsLetterArrivesWithItsAttachment(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "", "ann").serve()
	sam := a.addGuest("sam")
	const guid, text = "3F2504E0-4F89-41D3-9A0C-0305E82C3301", "One é\rTwo\r\nThree"
	files := codec.Split("a.txt", "text/plain", 4, 4, func(int) string { return guid })
	sam.upload(text, codec.Content{Files: files, Checksum: sumOf(strings.ReplaceAll(text, "é", "?"))}, "ann")
	sam.upload("kale", codec.Content{ID: guid, ParentID: sumOf(text)}, "ann")
	fixture.Contains(t, a.awaitMail("ann", "Three"), "\nTwo\nThree", "a.txt", codec.Base64([]byte("kale")))
	fixture.Eventually(t, "a delivery", func() bool { return sam.get(sam.home()+"/messages/"+guid+"/deliveries") != "" })
	fixture.Lacks(t, sam.get(sam.home()+"/messages/"+guid+"/deliveries"), "\n")
	sam.do(200, "DELETE", sam.home()+"/messages/"+guid, "", nil)
}

func TestAndroidsPartsStateTheWholeSize(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "", "ann").serve()
	sam := a.addGuest("sam")
	send := func(text string, size int64, parts ...string) string {
		for _, part := range parts {
			sam.upload(part, codec.Content{ParentID: sumOf(text), Size: size}, "ann")
		}
		files := codec.Split("a.bin", "text/plain", size, 4, func(number int) string { return sumOf(parts[number-1]) })
		sam.upload(text, codec.Content{Files: files}, "ann")
		return a.awaitMail("ann", text)
	}
	fixture.Contains(t, send("Whole", 10, "kale", "leek", "s!"), codec.Base64([]byte("kaleleeks!")))
	fixture.Contains(t, send("Short", 8, "bean", "s"), "is missing")
	fixture.Contains(t, send("Lengthy", 5, "corn", "cobs"), "is missing")
}

func TestGTKsPartsAreJoinedAndItsEmptyFileIsGivenUp(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "poll = '100ms'", "ann").serve()
	sam := a.addGuest("sam")
	file, empty := codec.Part{Name: "a.txt", ID: sumOf("a"), Size: -1}, codec.Part{Name: "empty", ID: sumOf(""), Size: -1}
	for number, text := range map[int]string{2: "leek", 1: "kale"} {
		sam.upload(text, codec.Content{ParentID: sumOf("Root"), File: codec.Part{ID: file.ID, Size: 8, Number: number, Count: 1}}, "ann")
	}
	sam.upload("Root", codec.Content{Files: []codec.Part{file, empty}}, "ann")
	fixture.Contains(t, a.awaitMail("ann", "Root"), codec.Base64([]byte("kaleleek")), `"empty" is missing`)
}

func TestNoFileNameKeepsALetterOut(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "", "ann").serve()
	sam := a.addGuest("sam")
	var files []codec.Part
	var contents []string
	for i, name := range []string{"", "..", "../a/b.txt", `C:\c.txt`, "a\r\nb\x00", "same", "same", strings.Repeat("é", 300)} {
		text := fmt.Sprint("file", i)
		files = append(files, codec.Split(name, "text/plain", 5, 5, func(int) string { return sumOf(text) })...)
		contents = append(contents, codec.Base64([]byte(text)))
		sam.upload(text, codec.Content{ParentID: sumOf("Root")}, "ann", "general")
	}
	sam.upload("Root", codec.Content{Files: files}, "ann", "general")
	fixture.Contains(t, a.awaitMail("ann", "Root"), contents...)
	fixture.Eventually(t, "a post with all files", func() bool { return len(strings.Fields(sam.get("/mail/a.test/general/messages"))) == len(files)+1 })
}

func TestABroadcastIsServedAtBothPathsInLowerCase(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "", "ann")
	fixture.Must(a.Node.Receive(strings.NewReader(fixture.Envelope(fixture.Message("general", "Beans\n"))), node.Arrival{Area: "local"}))
	sam := a.serve().addGuest("sam")
	id := strings.TrimSpace(sam.get("/mail/a.test/general/messages"))
	e, _ := sam.do(200, "HEAD", sam.linkPath("general")+"/messages/"+id, "", nil)
	fixture.Equal(t, len(fixture.Must(e.Open(id, sam.profileOf("general"), "", codec.Keys{})).ID), 64)
	conn := fixture.Must(net.Dial("tcp", a.at))
	defer conn.Close()
	fixture.Must(io.WriteString(conn, "GET /mail/a.test/general/messages/"+id+" HTTP/1.0\r\n\r\n"))
	fixture.Contains(t, string(fixture.Must(io.ReadAll(conn))), "\nmessage-id: "+id, "\nmessage-headers: "+e["message-headers"], "Beans")
}

func TestALinkOpensNothingAndANonceWorksOnce(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "").serve()
	sam, kim := a.addGuest("sam"), a.addGuest("kim")
	sam.upload("Secret", codec.Content{}, "kim")
	path, eve := "/messages/"+sumOf("Secret"), a.posingAs(kim.address)
	fixture.Equal(t, eve.get(kim.linkPath("sam")+"/messages")+kim.get("/mail/a.test/sam/messages"), "")
	eve.do(404, "GET", kim.linkPath("sam")+path, "", nil)
	once := map[string]string{"Authorization": kim.keys.Authorization("mail.a.test")}
	kim.do(200, "GET", "/mail/a.test/sam"+path, "", once) // Android's path
	kim.do(401, "GET", "/mail/a.test/sam"+path, "", once)
}

func TestAGuestsLetterReachesEveryReaderUnnotified(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "", "ann", "bob").serve()
	sam, kim := a.addGuest("sam"), a.addGuest("kim")
	sam.upload("Hello", codec.Content{}, "ann", "bob", "general", "kim")
	a.awaitMail("ann", "Hello")
	a.awaitMail("bob", "Hello")
	fixture.Eventually(t, "a post", func() bool { return sam.get("/mail/a.test/general/messages") != "" })
	first := strings.Split(strings.TrimSpace(kim.get(kim.home()+"/notifications")), ",")
	fixture.Equal(t, len(first), 4)
	author, _ := kim.keys.Unseal(first[3])
	fixture.Equal(t, fmt.Sprint(first[1], kim.profileOf("sam").HasKey(first[2]), string(author)), fmt.Sprint(sam.linkWith("kim"), true, sam.address))
	fixture.Equal(t, sam.get(sam.home()+"/notifications"), "")

	sam.notify("kim") // GTK reports an ID only once
	again := kim.get(kim.home() + "/notifications")
	fixture.Equal(t, strings.Count(again, "\n"), 1)
	fixture.Lacks(t, again, first[0])
}

func TestAGuestsLetterFromBeforeTheStartIsFound(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "", "ann").serve()
	sam := a.addGuest("sam")
	e, payload := sam.seal("Waiting", codec.Content{}, "ann")
	a.stop()
	fixture.OK(t, guestOf(a.Gateway, "sam").put(e, payload))
	a.serve().awaitMail("ann", "Waiting")
}

func TestOnlyAGuestDeletesTheirAccount(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "", "ann").serve()
	sam, eve := a.addGuest("sam"), a.addGuest("eve")
	sam.upload("Note", codec.Content{}, "ann")
	a.awaitMail("ann", "Note")
	eve.do(401, "DELETE", "/account/a.test/sam", "", nil)
	eve.do(401, "DELETE", "/account/a.test/ann", "", nil)
	eve.do(403, "HEAD", "/account/a.test/new", "", nil) // 200 would say that the name is free
	fixture.Eventually(t, "the end of the fetch", func() bool { return len(a.poller.local.quick)+len(a.poller.local.slow) == 0 })
	sam.do(200, "DELETE", "/account/a.test/sam", "", nil)
	fixture.Equal(t, len(a.contactsOf(fixture.Must(a.Mailboxes.Find("ann"))).known()), 0)
	eve.do(404, "GET", "/mail/a.test/sam/profile", "", nil)
	_, err := os.Stat(a.Dir("guests", "sam"))
	fixture.Equal(t, os.IsNotExist(err), true)
}
