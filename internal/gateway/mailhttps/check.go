package mailhttps

import (
	"errors"
	"fmt"
	"io/fs"

	"echonntp/internal/gateway"
)

// checkKeys reads each mailbox's key file. It makes none.
func (a *Agent) checkKeys() (findings []gateway.Finding) {
	for _, mailbox := range a.Mailboxes.All() {
		path, _ := a.Mailboxes.KeyFile(mailbox, keysExtension, func(string) error { return nil }) // so nothing fails
		if _, err := readKeys(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			findings = append(findings, gateway.Finding{
				Problem: fmt.Sprintf("%s can neither send nor receive Mail/HTTPS letters: %v", mailbox.Address, err),
				Cure: cureFor(err, fmt.Sprintf("restore that file from a backup; without a backup, delete %s and restart serve, "+
					"which makes new keys, but letters under way cannot be read with them", path)),
			})
		}
	}
	return findings
}

func (a *Agent) checkGuests() (findings []gateway.Finding) {
	for _, g := range a.allGuests() {
		if _, err := g.profile(); err != nil {
			findings = append(findings, gateway.Finding{
				Problem: fmt.Sprintf("the Mail/HTTPS guest %s can neither log in nor get letters: %v", g.address, err),
				Cure: cureFor(err, fmt.Sprintf(`restore that file from a backup; without a backup, run "echonntp mailhttps guest remove %s", `+
					`which deletes the guest's messages, and then "echonntp mailhttps guest add %[1]s"`, g.address.Mailbox)),
			})
		}
		if a.Mailboxes.Has(g.address) {
			findings = append(findings, gateway.Finding{
				Problem: fmt.Sprintf("a Mail/HTTPS guest has the name of the mailbox %s, so that address is not served", g.address.Mailbox),
				Cure:    fmt.Sprintf(`run "echonntp mailhttps guest remove %s", or, if the mailbox is a list, give the list another name`, g.address.Mailbox),
			})
		}
	}
	return findings
}

// cureFor does not advise giving up a file that may be sound.
func cureFor(err error, ifDamaged string) string {
	if errors.Is(err, fs.ErrPermission) {
		return "let the user who runs echonntp read that file"
	}
	return ifDamaged
}
