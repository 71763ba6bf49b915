package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v3"
	"golang.org/x/term"

	"echonntp/convert"
	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/sys/fault"
)

func userCommand() *cli.Command {
	fromStdin := func() cli.Flag {
		return &cli.BoolFlag{Name: "password-stdin", Usage: "read the password from the first line of standard input"}
	}
	details := func() []cli.Flag {
		return []cli.Flag{
			&cli.StringFlag{Name: "full-name", Usage: "the `NAME` on its posts", DefaultText: "the account's name"},
			&cli.StringFlag{Name: "address", Usage: "the mail `ADDRESS` on its posts", DefaultText: "the client's"},
			&cli.BoolFlag{Name: "read-only", Usage: "it cannot post; --read-only=false undoes this"},
		}
	}
	const asks = "On a terminal it asks for the password. Otherwise it makes one up and prints it.\n\n"
	return &cli.Command{
		Name:        "user",
		Usage:       "add, invite, change, remove and list accounts",
		Description: "Changes take effect at once, also for clients that are logged in.\n\nExample:\n   echonntp user list",
		Commands: []*cli.Command{
			{
				Name: "add", Usage: "add an account; the first that may post is the owner", ArgsUsage: "NAME",
				Description: asks + "A note with the settings to hand over goes to standard error, and to the account's INBOX.\n\n" +
					"Example:\n   echonntp user add sam --full-name \"Sam Example\"",
				Flags:  append(details(), fromStdin(), &cli.BoolFlag{Name: "no-note", Usage: "print no note, and leave the INBOX empty"}),
				Action: onNode(1, 1, addUser),
			},
			{
				Name: "invite", Usage: "print a link at which a person chooses their password", ArgsUsage: "NAME",
				Description: "It adds the account if there is none, and also serves for a forgotten password. The link works once, for a week. " +
					"It needs the web forum.\n\nExample:\n   echonntp user invite sam",
				Flags: details(), Action: onNode(1, 1, inviteUser),
			},
			{
				Name: "passwd", Usage: "change a password", ArgsUsage: "NAME",
				Description: asks + "Example:\n   echonntp user passwd sam",
				Flags:       []cli.Flag{fromStdin()}, Action: onNode(1, 1, changePassword),
			},
			{
				Name: "set", Usage: "change an account's details", ArgsUsage: "NAME",
				Description: "Example:\n   echonntp user set sam --read-only",
				Flags:       append(details(), &cli.BoolFlag{Name: "owner", Usage: "make it the owner, in place of the present one"}),
				Action:      onNode(1, 1, setUser),
			},
			{
				Name: "remove", Usage: "remove an account, and set its private mail aside", ArgsUsage: "NAME",
				Description: "Example:\n   echonntp user remove sam", Action: onNode(1, 1, removeUser),
			},
			{
				Name: "list", Usage: "list the accounts", Description: "Example:\n   echonntp user list --json",
				Flags: []cli.Flag{jsonFlag()}, Action: onNode(0, 0, listUsers),
			},
		},
	}
}

func applyDetails(cmd *cli.Command, a *account.Account) error {
	if cmd.IsSet("full-name") {
		a.FullName = cmd.String("full-name")
	}
	if cmd.IsSet("address") {
		a.Address = cmd.String("address")
		if convert.MailAuthor("", a.Address).Address() != a.Address {
			return fault.Input.Errorf("%q is not a mail address; write it as name@example.org", a.Address)
		}
	}
	if cmd.IsSet("read-only") {
		a.ReadOnly = cmd.Bool("read-only")
	}
	return nil
}

// newPassword is a password that a command is to set.
type newPassword struct {
	text     string
	isMadeUp bool
}

// readPassword takes a password from standard input or the terminal, or else makes one up.
func readPassword(cmd *cli.Command) (newPassword, error) {
	switch {
	case cmd.Bool("password-stdin"):
		line, _ := bufio.NewReader(io.LimitReader(os.Stdin, 1024)).ReadString('\n') // an empty one is refused
		return newPassword{text: strings.TrimPrefix(strings.TrimRight(line, "\r\n"), "\ufeff")}, nil
	case isTerminal(os.Stdin):
		var typed [2][]byte
		for i, prompt := range []string{"Password: ", "Again: "} {
			var err error
			_, _ = fmt.Fprint(os.Stderr, prompt)
			typed[i], err = term.ReadPassword(int(os.Stdin.Fd()))
			if _, _ = fmt.Fprintln(os.Stderr); err != nil {
				return newPassword{}, err
			}
		}
		if string(typed[0]) != string(typed[1]) {
			return newPassword{}, fault.Input.Errorf("the two passwords differ; nothing was changed")
		}
		return newPassword{text: string(typed[0])}, nil
	}
	return newPassword{text: admin.NewPassword(), isMadeUp: true}, nil
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// report comes after the password is set. It prints a password that was made up, and warns of a weak password.
func (p newPassword) report(holder account.Account) {
	if p.isMadeUp {
		say("password: %s", p.text)
	} else if weakness := holder.Weakness(p.text); weakness != "" {
		warn(`warning: the password is %s, and so easy to guess; "echonntp user passwd %s" changes it`, weakness, holder.Name)
	}
}

func addUser(_ context.Context, cmd *cli.Command, n *node.Node) error {
	wanted := account.Account{Name: cmd.Args().First(), GetsWelcome: !cmd.Bool("no-note")}
	if err := applyDetails(cmd, &wanted); err != nil {
		return err
	}
	password, err := readPassword(cmd)
	if err != nil {
		return err
	}
	if err := wanted.SetPassword(password.text); err != nil {
		return err
	}
	added, err := members(n).Add(wanted)
	if err != nil {
		return err
	}
	say("added %s (%s)", added.Name, roleOf(added))
	password.report(added)
	if added.GetsWelcome {
		printNote(n, added, password)
	}
	return nil
}

func changePassword(_ context.Context, cmd *cli.Command, n *node.Node) error {
	holder, err := n.Accounts.Get(cmd.Args().First())
	if err != nil {
		return err
	}
	password, err := readPassword(cmd)
	if err != nil {
		return err
	}
	if err := n.Accounts.Change(holder.Name, func(a *account.Account) error { return a.SetPassword(password.text) }); err != nil {
		return err
	}
	password.report(holder)
	return nil
}

func setUser(_ context.Context, cmd *cli.Command, n *node.Node) error {
	name := cmd.Args().First()
	if cmd.IsSet("owner") && !cmd.Bool("owner") {
		return usageError(cmd, "to take the ownership from %s, give it to another account with --owner", name)
	}
	if !slices.ContainsFunc([]string{"full-name", "address", "read-only", "owner"}, cmd.IsSet) {
		warn("nothing was changed; give --full-name, --address, --read-only or --owner")
	}
	err := n.Accounts.Change(name, func(a *account.Account) error {
		if err := applyDetails(cmd, a); err != nil || !cmd.Bool("owner") {
			return err
		}
		return a.CheckMayOwn() // here, so that a refusal changes no detail
	})
	if err != nil || !cmd.Bool("owner") {
		return err
	}
	return members(n).MakeOwner(name)
}

func removeUser(_ context.Context, cmd *cli.Command, n *node.Node) error {
	removed, err := n.Accounts.Get(cmd.Args().First())
	if err != nil {
		return err
	}
	aside, err := members(n).Remove(removed.Name)
	if err != nil {
		return err
	}
	say("removed; its private mail is in %s until you delete that", aside)
	if removed.Owner {
		say(`the node now has no owner; "echonntp user set NAME --owner" names one`)
	}
	return nil
}

func roleOf(a account.Account) string {
	role := "member"
	if a.Owner {
		role = "owner"
	}
	if a.ReadOnly {
		role += ", read-only"
	}
	switch {
	case a.HasPassword():
	case a.Invitation.IsOpen(time.Now()):
		role += ", invited"
	default:
		role += ", link expired"
	}
	return role
}

func listUsers(_ context.Context, cmd *cli.Command, n *node.Node) error {
	type user struct {
		Name     string `json:"name"`
		PostsAs  string `json:"posts_as"`
		Address  string `json:"address"`
		Owner    bool   `json:"owner"`
		ReadOnly bool   `json:"read_only"`
		// MailBytes is null if the account's folders cannot be read.
		MailBytes    *int64    `json:"mail_bytes"`
		HasPassword  bool      `json:"has_password"`
		InvitedUntil time.Time `json:"invited_until,omitzero"`
		role, mail   string
	}
	accounts, err := n.Accounts.List()
	if err != nil {
		return err
	}
	var users []user
	for _, a := range accounts {
		u := user{Name: a.Name, PostsAs: a.PostsAs(), Address: a.Address, Owner: a.Owner, ReadOnly: a.ReadOnly, HasPassword: a.HasPassword(), role: roleOf(a), mail: "?"}
		if a.Invitation.IsOpen(time.Now()) {
			u.InvitedUntil = a.Invitation.Expires
		}
		if size, err := members(n).SizeOfMail(a.Name); err == nil {
			u.MailBytes, u.mail = &size, shortSize(size)
		} else {
			warn("warning: cannot measure the mail of %s: %v", a.Name, err)
		}
		users = append(users, u)
	}
	// A new column comes last, because scripts count the columns from the left.
	return printList(cmd, users, "NAME ROLE POSTS-AS ADDRESS MAIL", func(u user) []any { return []any{u.Name, u.role, u.PostsAs, u.Address, u.mail} })
}

// shortSize returns a number of bytes as one word, in the units of config.toml.
func shortSize(size int64) string {
	switch {
	case size < 1<<10:
		return fmt.Sprintf("%dB", size)
	case size < 1<<20:
		return fmt.Sprintf("%.1fKiB", float64(size)/(1<<10))
	case size < 1<<30:
		return fmt.Sprintf("%.1fMiB", float64(size)/(1<<20))
	}
	return fmt.Sprintf("%.1fGiB", float64(size)/(1<<30))
}
