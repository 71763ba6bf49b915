package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v3"

	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/directions"
	"echonntp/internal/serve/web"
)

// inviteUser prints only the link on standard output, so that a script can pass the link on.
func inviteUser(_ context.Context, cmd *cli.Command, n *node.Node) error {
	ways := directions.Of(n)
	forum, err := ways.Forum()
	if err != nil {
		return fmt.Errorf(`%w. Without the web, "echonntp user add" and "echonntp user passwd" set a password`, err)
	}
	invited, err := members(n).Invite(cmd.Args().First(), func(a *account.Account) error { return applyDetails(cmd, a) })
	if err != nil {
		return err
	}
	who := invited.Account
	if invited.IsNew {
		warn("added %s (%s)", who.Name, roleOf(who))
	}
	say("%s", web.InvitationLink(forum.URL, invited.Key))
	warn("give this link to %s alone; it works once, until %s", who.Name, who.Invitation.Expires.Format("2 Jan 2006, 15:04 UTC"))
	if invited.EndedEarlier {
		warn("the earlier link for %s works no longer", who.Name)
	}
	if who.HasPassword() {
		warn("%s is a member already, so whoever uses the link gets that account and its private mail", who.Name)
		warn("the present password of %s works until the link is used", who.Name)
	}
	switch {
	case n.Config().Web.URL != "" && !forum.IsSecure():
		warn("warning: web.url starts with http://, but the forum takes a password only over HTTPS; give web.url an https:// address")
	case forum.IsLocal:
		warn("warning: the link works only on this machine; for other machines, start serve with --lan --https 8443, or set web.url")
	case ways.BrowsersWarn(forum):
		warn("the browser will warn about the certificate, whose SHA-256 is %s", ways.Fingerprint())
	}
	if !ways.IsRunning {
		warn("warning: serve is not running, and the link works only while serve runs with the web forum")
	}
	warnOfCertificate(ways)
	return nil
}

// printNote prints what to hand to a new account's holder. The note goes to standard error, because scripts read standard output.
// It has a made-up password only on a terminal, because standard error often ends in a log.
func printNote(n *node.Node, added account.Account, password newPassword) {
	shown := ""
	if password.isMadeUp && isTerminal(os.Stderr) {
		shown = password.text
	}
	ways := directions.Of(n)
	_, _ = fmt.Fprintf(os.Stderr, "\nA note to hand to %s:\n\n", added.Name)
	for line := range strings.Lines(ways.Note(added, shown)) {
		_, _ = fmt.Fprintln(os.Stderr, printable(strings.TrimSuffix(line, "\n")))
	}
	if !ways.IsRunning {
		_, _ = fmt.Fprintln(os.Stderr)
		warn("serve is not running, so the note has the ports of config.toml; flags such as --lan would change them")
	}
	warnOfCertificate(ways)
}

func warnOfCertificate(ways directions.Directions) {
	if err := ways.CheckCertificate(); err != nil {
		warn("warning: %v", err)
	}
}
