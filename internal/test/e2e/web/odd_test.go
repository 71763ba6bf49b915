package web

import (
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestASlipInPublicGroupsOpensNothingMore(t *testing.T) {
	t.Parallel()
	for _, pattern := range []string{"local.*, !local.staff", "local.*,!local.Staff", "local.*,! local.staff ", "Local.*,!local.x !local.staff, "} {
		n := rig.NewNode(t)
		n.Receive(fixture.Message("staff", "Text\n"))
		n.Receive(fixture.Message("open", "Text\n"))
		n.Configure("[web]\npublic_groups = '" + pattern + "'")
		site := "http://" + n.Serve("--http", "0").Address("HTTP")
		get(t, 403, site+"/local.staff/", "Via", "x")
		read(t, site+"/local.open/", "Via", "x")
	}
}
