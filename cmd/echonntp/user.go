package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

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
		Usage:       "add, change, remove and list accounts",
		Description: "Changes take effect at once, also for clients that are logged in.\n\nExample:\n   echonntp user list",
		Commands: []*cli.Command{
			{
				Name: "add", Usage: "add an account; the first that may post is the owner", ArgsUsage: "NAME",
				Description: asks + "Example:\n   echonntp user add sam --full-name \"Sam Example\"",
				Flags:       append(details(), fromStdin()), Action: onNode(1, 1, addUser),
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

// withPassword sets a password by use, and prints it afterwards if it was made up.
func withPassword(cmd *cli.Command, use func(password string) error) error {
	switch {
	case cmd.Bool("password-stdin"):
		line, _ := bufio.NewReader(io.LimitReader(os.Stdin, 1024)).ReadString('\n') // an empty one is refused
		return use(strings.TrimPrefix(strings.TrimRight(line, "\r\n"), "\ufeff"))
	case term.IsTerminal(int(os.Stdin.Fd())):
		var typed [2][]byte
		for i, prompt := range []string{"Password: ", "Again: "} {
			var err error
			_, _ = fmt.Fprint(os.Stderr, prompt)
			typed[i], err = term.ReadPassword(int(os.Stdin.Fd()))
			if _, _ = fmt.Fprintln(os.Stderr); err != nil {
				return err
			}
		}
		if string(typed[0]) != string(typed[1]) {
			return fault.Input.Errorf("the two passwords differ; nothing was changed")
		}
		return use(string(typed[0]))
	}
	password := admin.NewPassword()
	err := use(password)
	if err == nil {
		say("password: %s", password)
	}
	return err
}

func addUser(_ context.Context, cmd *cli.Command, n *node.Node) error {
	wanted := account.Account{Name: cmd.Args().First()}
	if err := applyDetails(cmd, &wanted); err != nil {
		return err
	}
	return withPassword(cmd, func(password string) error {
		if err := wanted.SetPassword(password); err != nil {
			return err
		}
		added, err := members(n).Add(wanted)
		if err == nil {
			say("added %s (%s)", added.Name, roleOf(added))
		}
		return err
	})
}

func changePassword(_ context.Context, cmd *cli.Command, n *node.Node) error {
	if _, err := n.Accounts.Get(cmd.Args().First()); err != nil {
		return err
	}
	return withPassword(cmd, func(password string) error {
		return n.Accounts.Change(cmd.Args().First(), func(a *account.Account) error { return a.SetPassword(password) })
	})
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
	return role
}

func listUsers(_ context.Context, cmd *cli.Command, n *node.Node) error {
	type user struct {
		Name     string `json:"name"`
		PostsAs  string `json:"posts_as"`
		Address  string `json:"address"`
		Owner    bool   `json:"owner"`
		ReadOnly bool   `json:"read_only"`
		role     string
	}
	accounts, err := n.Accounts.List()
	if err != nil {
		return err
	}
	var users []user
	for _, a := range accounts {
		users = append(users, user{a.Name, a.PostsAs(), a.Address, a.Owner, a.ReadOnly, roleOf(a)})
	}
	return printList(cmd, users, "NAME ROLE POSTS-AS ADDRESS", func(u user) []any { return []any{u.Name, u.role, u.PostsAs, u.Address} })
}
