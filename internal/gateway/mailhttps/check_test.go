package mailhttps

import (
	"encoding/json"
	"fmt"
	"os"
	"testing"

	"echonntp/internal/admin"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/mailhttps/codec"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestCheckFindsDamagedKeys(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "", "ann").serve()
	sam, flipped := a.addGuest("sam"), codec.NewKeys()
	flipped.Signing[0] ^= 1
	for name, file := range map[string]string{"ann": "users/ann/.mailhttps-a.test.json", "general": "gateways/mailhttps/keys/a.test/list-general.json"} {
		path := a.Path(file)
		fixture.Equal(t, a.findings(), "[]")
		fixture.Equal(t, disk.Exists(path), false)
		for _, damage := range [][]byte{nil, []byte("{}"), fixture.Must(json.Marshal(flipped))} {
			sam.profileOf(name)
			fixture.OK(t, os.WriteFile(path, damage, disk.Private))
			fixture.Contains(t, a.findings(), name+"@a.test", "delete "+path)
			fixture.OK(t, os.Remove(path))
		}
	}
	sam.upload("Cured", codec.Content{}, "ann")
	a.awaitMail("ann", "Cured")
}

func TestALetterUnderLostKeysComesBack(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "", "ann").serve()
	ann, id := fixture.Must(a.Mailboxes.Find("ann")), sumOf("Lost")
	shelf := a.shelfOf(ann)
	fixture.OK(t, shelf.put(a.posingAs(ann.Key()).seal("Lost", codec.Content{})))
	sent := sending{Outgoing: letter.Outgoing{From: "ann", Subject: "Beans"}, ID: id, Readers: []string{"far@b.test"}}
	fixture.OK(t, a.Disk.WriteFile(shelf.sendingPath(id), fixture.Must(json.Marshal(sent)), disk.Private))
	fixture.OK(t, a.expire(t.Context(), ann, id))
	fixture.Contains(t, a.awaitMail("ann", "Not delivered: Beans"), "far@b.test")
}

func TestCheckFindsADamagedProfile(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "").serve()
	for _, keep := range []int{0, 100, 200} {
		sam, path := a.addGuest("sam"), a.Dir("guests", "sam", profileFile)
		fixture.Equal(t, a.findings(), "[]")
		fixture.OK(t, os.Truncate(path, int64(keep)))
		fixture.Contains(t, a.findings(), path, "guest remove sam", "guest add sam")
		fixture.Equal(t, len(a.Guests()), 1)
		sam.do(503, "GET", sam.home(), "", nil)
		sam.do(503, "GET", "/mail/a.test/sam/profile", "", nil)
		fixture.OK(t, a.RemoveGuest("sam"))
	}
}

func TestTheFirstAccountTakesNoGuestsName(t *testing.T) {
	t.Parallel()
	a := newTestAgent(t, "")
	a.addGuest("owner")
	name, _, err := admin.Setup{Node: a.Node, Networks: []gateway.Network{Network()}}.FirstAccount()
	fixture.OK(t, err)
	fixture.Equal(t, name != "" && name != "owner", true)
	fixture.Equal(t, a.findings(), "[]")
}

func TestCheckWarnsOfACertificateAboutToExpire(t *testing.T) {
	t.Parallel()
	findingsWith := func(days int) string {
		path := rig.CertificateFor(t, "mail.a.test", days)
		return newTestAgent(t, fmt.Sprintf("certificate = %[1]q\nkey = %[1]q\nca = %[1]q", path)).findings()
	}
	fixture.Equal(t, findingsWith(20), "[]")
	fixture.Contains(t, findingsWith(5), "Mail/HTTPS certificate expires on")
}
