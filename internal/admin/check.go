package admin

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/setup"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/outbox"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/terminal"
	"echonntp/store"
)

// Report is the result of Check.
type Report struct {
	Messages int             `json:"messages_checked"`
	Data     []store.Finding `json:"data"`
	Setup    []store.Finding `json:"setup"`
}

func (r *Report) setup(cure, format string, args ...any) {
	r.Setup = append(r.Setup, store.Finding{Problem: fmt.Sprintf(format, args...), Cure: cure})
}

// Check reads every message, and tests the set-up.
func Check(ctx context.Context, n *node.Node, networks []gateway.Network) (Report, error) {
	report := Report{Data: []store.Finding{}, Setup: []store.Finding{}}
	var err error
	report.Messages, err = n.Store.Check(reading.Verify, func(finding store.Finding) { report.Data = append(report.Data, finding) })
	if _, accountsErr := n.Accounts.List(); accountsErr != nil {
		cure := `delete that file, and run "echonntp user add NAME", which keeps the account's mail`
		if errors.Is(accountsErr, fs.ErrPermission) {
			cure = "give it to the node's user with chown, and make it readable"
		}
		report.Data = append(report.Data, store.Finding{Problem: accountsErr.Error(), Cure: cure})
	}
	if _, settingsErr := config.LoadGroups(n.Root); settingsErr != nil {
		report.setup("mend or delete the file", "%v", settingsErr)
	}
	report.checkNNCP(ctx, n)
	report.checkGroupFilters(n)
	report.checkPatterns(n)
	report.Setup = append(report.Setup, setup.Check(n, networks)...)
	report.checkRefusals(n)
	report.checkOwnership(n)
	report.checkOutboxes(n)
	report.checkSecrets(n)
	return report, err
}

func (r *Report) checkOutboxes(n *node.Node) {
	dirs, _ := os.ReadDir(filepath.Join(n.Root, "outbox")) // there is none before the first post
	for _, dir := range dirs {
		name, _ := url.PathUnescape(dir.Name())
		queued, err := outboxOf(outbox.Of(n).Queue(name))
		switch area, known := n.Config().Areas[name]; {
		case err != nil:
			r.setup("make it a directory that the node's user can write to", "cannot read the outbox of %s: %v", name, err)
		case !known && queued.Waiting > 0:
			r.setup(fmt.Sprintf("run %s if NNCP has that area; otherwise put [area.%q] back in config.toml", initCommand(name), name),
				"%d envelopes wait for the area %s, which is not in config.toml", queued.Waiting, name)
		case !area.Sends(): // its envelopes are kept, and wait for nothing
		case queued.LastError != "":
			r.setup(`mend that, then run "echonntp flush"`, "%d envelopes wait in the outbox of %s: %s", queued.Waiting, name, queued.LastError)
		case queued.Waiting > 0 && time.Since(queued.Oldest) > time.Duration(n.Config().NNCP.Patience):
			r.setup(`run "echonntp flush"`, "%d envelopes wait in the outbox of %s, the oldest since %s", queued.Waiting, name, queued.Oldest.Format(time.DateTime))
		}
	}
}

func (r *Report) checkSecrets(n *node.Node) {
	for _, name := range []string{"users", "state.db", "tls/key.pem"} {
		path := filepath.Join(n.Root, name)
		if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 != 0 {
			r.setup(`run "chmod go= `+terminal.ShellWord(path)+`"`, "other users can read %s", path)
		}
	}
}

// checkGroupFilters looks for names that can match no group that the owner means.
func (r *Report) checkGroupFilters(n *node.Node) {
	settings := n.Config()
	for _, name := range settings.AreaNames() {
		area := settings.Areas[name]
		if area.OnlyGroups != nil && len(area.OnlyGroups) == 0 {
			r.setup("remove that key, or list some groups", "area.%s.only_groups is empty, so the area takes nothing", name)
		}
		for _, group := range slices.Concat(area.OnlyGroups, area.IgnoreGroups) {
			if _, err := n.Store.GroupIn(name, group); err == nil {
				continue
			}
			if strings.HasPrefix(group, name+".") || strings.HasPrefix(group, name+"/") || strings.Contains(group, "*") {
				r.setup(`write each group's true name, as in the last column of "echonntp group list"`,
					"area.%s has %q in only_groups or ignore_groups, which take neither newsgroup names nor patterns", name, group)
			}
		}
	}
}

// checkPatterns looks for wildmats that would open or delete more than the owner means.
func (r *Report) checkPatterns(n *node.Node) {
	const cure = "correct it in config.toml"
	settings := n.Config()
	groups, _ := n.Store.Folders("") // the check of the data reports a failure
	for _, slip := range reading.NewSelection(settings.Web.PublicGroups, groups).Slips(groups) {
		r.setup(cure, "web.public_groups: %v. Until then the group stays shut", slip)
	}
	for i, rule := range settings.Expire {
		if err := reading.CheckExclusions(rule.Groups, groups); err != nil {
			r.setup(cure, "expire.groups: %v", err)
		}
		named, err := n.Reader.FindGroup(rule.Groups)
		if err != nil {
			continue
		}
		followed := slices.IndexFunc(settings.Expire, func(other config.Expire) bool {
			pattern, err := other.Pattern()
			return err == nil && pattern.Match(named.Name)
		})
		if followed != i {
			r.setup(fmt.Sprintf("write groups = %q, and put the rule above any other that matches", named.Name),
				"the [[expire]] rule for %q is never followed", rule.Groups)
		}
	}
}

func (r *Report) checkRefusals(n *node.Node) {
	for _, refusal := range n.Rejected().WantedEnvelopes(n.Store) {
		r.setup(`raise that limit in config.toml and run "echonntp receive --noorigin --area AREA < `+terminal.ShellWord(refusal.File)+`", or delete the file`,
			"%s was refused: %s", refusal.File, refusal.Reason)
	}
}

// checkOwnership finds what a command run as another user has left in the node's way.
func (r *Report) checkOwnership(n *node.Node) {
	for _, pattern := range []string{"*", "*/*", "groups/*/*", "users/*/*", "users/*/*/*"} {
		names, _ := fs.Glob(os.DirFS(n.Root), pattern) // the patterns are sound
		for _, name := range names {
			path := filepath.Join(n.Root, name)
			info, err := os.Stat(path)
			if err != nil || name == "lost+found" || !info.IsDir() && !slices.Contains([]string{"log", "journal", ".echonntp"}, info.Name()) {
				continue
			}
			if errors.Is(unix.Access(path, unix.W_OK), fs.ErrPermission) {
				r.setup("give it to the node's user with chown, and make it writable", "the node cannot write to %s", path)
			}
		}
	}
}
