package upkeep

import (
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"

	"echonntp/convert"
	"echonntp/internal/node"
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
func Check(n *node.Node) (Report, error) {
	report := Report{Data: []store.Finding{}, Setup: []store.Finding{}}
	var err error
	report.Messages, err = n.Store.Check(verify, func(finding store.Finding) { report.Data = append(report.Data, finding) })
	if _, accountsErr := n.Accounts.List(); accountsErr != nil {
		report.Data = append(report.Data, store.Finding{Problem: accountsErr.Error(), Cure: `"echonntp user add" makes it anew`})
	}
	report.checkNNCP(n)
	report.checkOutboxes(n)
	report.checkSecrets(n)
	return report, err
}

func verify(group store.Folder, mail *io.SectionReader) error {
	stored, err := convert.Restore(mail, mail.Size())
	if err != nil {
		return err
	}
	if stored.Message.Get("Group") != group.Group {
		return fmt.Errorf("it belongs to the group %.80q", stored.Message.Get("Group"))
	}
	return stored.WriteEnvelope(io.Discard)
}

func (r *Report) checkOutboxes(n *node.Node) {
	dirs, _ := os.ReadDir(filepath.Join(n.Root, "outbox")) // there is none before the first post
	for _, dir := range dirs {
		name, _ := url.PathUnescape(dir.Name())
		outbox, err := outboxOf(n.Outbox(name))
		switch _, known := n.Config().Areas[name]; {
		case err != nil:
			r.setup("make it a directory that the node's user can write to", "cannot read the outbox of %s: %v", name, err)
		case !known && outbox.Waiting > 0:
			r.setup(`"echonntp init" adds it again`, "%d envelopes wait for the area %s, which is not in config.toml", outbox.Waiting, name)
		case outbox.LastError != "":
			r.setup(`mend that, then run "echonntp flush"`, "%d envelopes wait in the outbox of %s: %s", outbox.Waiting, name, outbox.LastError)
		}
	}
}

func (r *Report) checkSecrets(n *node.Node) {
	for _, name := range []string{"users", "state.db", "tls/key.pem"} {
		path := filepath.Join(n.Root, name)
		if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 != 0 {
			r.setup("chmod go= "+path, "other users can read %s", path)
		}
	}
}
