package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/urfave/cli/v3"
)

// manualCommand prints the man page, so that it cannot drift from --help.
func manualCommand() *cli.Command {
	return &cli.Command{
		Name: "manual", Usage: "print the man page", Hidden: true,
		Action: func(_ context.Context, cmd *cli.Command) error {
			app := cmd.Root()
			fmt.Printf(".TH ECHONNTP 1 \"\" \"echonntp %s\"\n.SH NAME\nechonntp \\- %s\n", release, app.Usage)
			fmt.Print(".SH SYNOPSIS\n.B echonntp\n.I command\n[options]\n.SH OPTIONS\n")
			printManualFlags(app)
			fmt.Print(".SH COMMANDS\n")
			printManualCommands(app, "")
			fmt.Print(".SH EXIT STATUS\n64 wrong usage, 65 bad input, 75 try again later, 78 wrong configuration.\n" +
				".SH SEE ALSO\nThe manual in /usr/share/doc/echonntp, and\n.BR nncp (1).\n")
			return nil
		},
	}
}

func roff(text string) string {
	return strings.NewReplacer(`\`, `\e`, "-", `\-`, "\n", "\n\\&").Replace(text)
}

func printManualCommands(parent *cli.Command, prefix string) {
	for _, cmd := range parent.VisibleCommands() {
		if cmd.Name == "help" {
			continue
		}
		text, example, _ := strings.Cut(cmd.Description, "Example:\n")
		fmt.Printf(".SS %s\n%s.\n%s\n", roff(prefix+cmd.Name+" "+cmd.ArgsUsage), roff(strings.ToUpper(cmd.Usage[:1])+cmd.Usage[1:]), roff(strings.TrimSpace(text)))
		printManualFlags(cmd)
		fmt.Printf(".PP\n.EX\n%s\n.EE\n", roff(strings.TrimSpace(example)))
		printManualCommands(cmd, prefix+cmd.Name+" ")
	}
}

func printManualFlags(cmd *cli.Command) {
	for _, flag := range cmd.VisibleFlags() {
		if name, usage, _ := strings.Cut(flag.String(), "\t"); flag.Names()[0] != "help" {
			fmt.Printf(".TP\n.B %s\n%s\n", roff(name), roff(usage))
		}
	}
}
