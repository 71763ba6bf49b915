package web

import (
	"cmp"
	"slices"
	"strings"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/reading"
	"echonntp/store"
)

// PublicGroups returns the newsgroups that anyone may read.
func (f *Forum) PublicGroups() []string {
	public, groups := f.public()
	return namesIn(public, groups)
}

func namesIn(public reading.Selection, groups []store.Folder) []string {
	return reading.NamesOf(slices.DeleteFunc(slices.Clone(groups), func(group store.Folder) bool { return !public.Has(group) }))
}

// public reads web.public_groups. When the setting is new, it logs what the setting opens,
// so that the owner sees at once if that is more than was meant.
func (f *Forum) public() (reading.Selection, []store.Folder) {
	setting := f.Node.Config().Web.PublicGroups
	groups, err := f.Node.Store.Folders("")
	if err != nil {
		return nil, nil // in doubt nothing is open
	}
	public := reading.NewSelection(setting, groups)
	if logged := f.loggedPublic.Swap(&setting); logged == nil || *logged != setting {
		f.Node.Log.Info("open to anyone on the web", "groups", cmp.Or(mailtext.Truncate(strings.Join(namesIn(public, groups), " "), 4000), "none"))
		for _, slip := range public.Slips(groups) {
			f.Node.Log.Warn("web.public_groups looks like a slip, so a group stays shut", "error", slip)
		}
	}
	return public, groups
}
