package main

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node/submit"
	"echonntp/internal/serve/postsocket"
)

func sendmailCommand() *cli.Command {
	return &cli.Command{
		Name:      "sendmail",
		Usage:     "send the mail or article on standard input to groups or members",
		ArgsUsage: "[RECIPIENT...] < MAIL",
		Description: "Stands in for sendmail and inews, also through a symlink of either name. The groups are\n" +
			"the recipients NEWSGROUP@echomail.invalid, or else the Newsgroups field. A mail\n" +
			"without a group is a private letter: a member's name, own address or\nNAME@member.echomail.invalid leads to that INBOX. The node relays no Internet mail.\n\n" +
			"Example:\n   printf 'Subject: Hi\\n\\nHello\\n' | echonntp sendmail local.general@echomail.invalid",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "t", Usage: "also take recipients from To, Cc and Bcc"},
			&cli.BoolFlag{Name: "i", Usage: "accepted; a lone dot never ends the mail"},
			&cli.StringFlag{Name: "f", Usage: "the author's `ADDRESS`, if there is no From field"},
			&cli.StringFlag{Name: "F", Usage: "the author's `NAME`, likewise"},
			dryRunFlag("print the message that would go out, and send nothing"),
		},
		Action: func(ctx context.Context, cmd *cli.Command) error {
			request := postsocket.Request{IsMail: true, HeaderRecipients: cmd.Bool("t"), FromName: cmd.String("F"), FromAddress: cmd.String("f")}
			for _, recipient := range cmd.Args().Slice() {
				for _, address := range mailtext.Addresses(recipient) { // an argument may be a list
					request.Recipients = append(request.Recipients, address.Addr())
				}
			}
			_, err := handIn(ctx, cmd, request, submit.FilesAt(nil))
			return err
		},
	}
}

// fromSendmail rewrites a command line that was meant for sendmail or inews.
func fromSendmail(args []string) []string {
	program := filepath.Base(args[0])
	if program == "sendmail" || program == "inews" {
		args = slices.Insert(slices.Clone(args), 1, "sendmail")
	}
	at := commandPosition(args)
	if at >= len(args) || args[at] != "sendmail" {
		return args
	}
	out := slices.Clone(args[:at+1])
	for rest := args[at+1:]; len(rest) > 0; rest = rest[1:] {
		switch arg := rest[0]; {
		case arg == "--":
			return append(out, rest...)
		case program == "inews" && slices.Contains([]string{"-h", "-S", "-O"}, arg):
		case slices.Contains([]string{"-B", "-N", "-R", "-V"}, arg) && len(rest) > 1:
			rest = rest[1:] // the body type, and delivery notices
		case arg == "-ti" || arg == "-it":
			out = append(out, "-t")
		case len(arg) > 2 && (strings.HasPrefix(arg, "-f") || strings.HasPrefix(arg, "-F")):
			out = append(out, arg[:2], arg[2:])
		case arg == "-bm" || arg == "-v" || len(arg) > 2 && arg[0] == '-' && strings.ContainsRune("oBNRV", rune(arg[1])):
		default:
			out = append(out, arg)
		}
	}
	return out
}
