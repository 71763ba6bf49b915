package reading

import (
	"slices"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/store"
)

func someGroups() (groups []store.Folder) {
	for _, names := range [][2]string{{"open", "open"}, {"staff", "staff"}, {"hr", "hr"}, {"news1", "news1"}, {"inner-room+ef51eb", "Inner Room"}} {
		var group store.Folder
		group.Name, group.Area, group.Group, group.Title = "local."+names[0], "local", names[1], "local/"+names[1]
		groups = append(groups, group)
	}
	return groups
}

func leftOut(text string) string {
	groups := someGroups()
	return strings.Join(NamesOf(slices.DeleteFunc(groups, NewSelection(text, groups).Has)), " ")
}

func TestASlipLeavesItsGroupOutAndIsNamed(t *testing.T) {
	for group, slips := range map[string][]string{
		"local.staff": {
			"local.*,!local.staf", "!local.staff,local.*", "local.*,!local.staff,*", "*,!*.staff,local.*", "*,!staff", "*,!local/staff", "*,!lcoal.staf",
			"*,!local.stfaf*", "*,!local.staff.*", "*,-local.staff", "*,!!local.staff", "*,!echo.staff", `*,!"local.staff"`, "*,!local.staff;",
			"local.*,local.!staff", "local.*,local.staff!",
		},
		"local.hr":                {"*,!local.hrr", "*,!local.rh"},
		"local.inner-room+ef51eb": {"*,!local.inner-room", "*,!local.Inner Room", "*,!Inner Room", "*,!local.inner_room"},
	} {
		for _, text := range slips {
			fixture.Equal(t, text+": "+leftOut(text), text+": "+group)
			fixture.Fails(t, CheckExclusions(text, someGroups()), group)
		}
	}
}

func TestASoundWildmatIsFollowed(t *testing.T) {
	for text, want := range map[string]string{
		"local.*":                          "",
		"local.*, ! local.Staff ":          "local.staff",
		"*,!local.news2,!local.x,!other.*": "",
		"*,!local.staf,local.staff":        "",
		"*,!local.*,local.o*,local.hr":     "local.staff local.news1 local.inner-room+ef51eb",
		" ":                                "local.open local.staff local.hr local.news1 local.inner-room+ef51eb",
	} {
		fixture.Equal(t, text+": "+leftOut(text), text+": "+want)
		fixture.OK(t, CheckExclusions(text, someGroups()))
	}
}
