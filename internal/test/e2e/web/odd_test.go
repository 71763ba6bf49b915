package web

import (
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestOddLinksAndFileNames(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	id := n.Receive(fixture.Message("general", "=> a%20b.txt Spaced\n=> 50%.txt Half\n=> http:../../?login Here\n=> https:/local.general/ There\n"),
		"a b.txt", "space", "a%20b.txt", "percent", "50%.txt", "half", "..", "dots")
	address := "http://" + n.Serve("--http", "0").Address("HTTP") + "/local.general/" + id + "/"
	page := read(t, address)
	fixture.Lacks(t, page, `href="http`)
	fixture.Contains(t, page, `/a%20b.txt" rel="nofollow ugc">Spaced<`, `/50%25.txt" rel="nofollow ugc">Half<`)
	for file, content := range map[string]string{"a%20b.txt": "space", "a%2520b.txt": "percent", "50%25.txt": "half", "%20..": "dots"} {
		fixture.Contains(t, page, `href="../`+id+"/"+file+`"`)
		fixture.Equal(t, read(t, address+file), content)
	}
}

func TestOnlyPublicPicturesShowInAFeedReader(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	id := n.Receive(fixture.Message("open", "=> bed.png\n"), "bed.png", picture())
	n.Configure("[web]\npublic_groups = 'local.open'\ntrust_loopback = true")
	address := "http://" + n.Serve("--http", "0").Address("HTTP") + "/local.open/" + id + "/bed.png"
	header, _ := get(t, 200, address, "Via", "x")
	fixture.Equal(t, header.Get("Cross-Origin-Resource-Policy"), "cross-origin")
	header, _ = get(t, 200, address)
	fixture.Equal(t, header.Get("Cross-Origin-Resource-Policy"), "same-origin")
}
