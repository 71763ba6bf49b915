// Command echonntp lets news and mail programs read and write NNCP-Echomail.
// This package holds flags, wiring and output; the logic is in the packages it calls.
package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v3"

	"echonntp/convert"
	"echonntp/internal/sys/child"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

func main() {
	child.CompleteEnvironment()
	app := newApp()
	args := guardMsgIDs(fromSendmail(os.Args))
	if err := app.Run(context.Background(), guardOperands(app, args)); err != nil {
		if _, fromParser := err.(cli.ExitCoder); fromParser { //nolint:errorlint // a wrapped one is a child's exit status
			err = fault.Usage.Errorf("%w", err)
		}
		warn("%s%s", strings.Replace(err.Error(), context.Canceled.Error(), "stopped", 1), cureFor(err))
		os.Exit(int(fault.KindOf(err)))
	}
}

// release is the version of this source.
const release = "0.1.0"

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				return fmt.Sprintf("%s (%.12s)", release, setting.Value)
			}
		}
	}
	return release
}

func newApp() *cli.Command {
	app := &cli.Command{
		Name:        "echonntp",
		Usage:       "read and write NNCP-Echomail from news and mail programs",
		Description: "Example:\n   echonntp serve",
		Flags: []cli.Flag{&cli.StringFlag{
			Name: "root", Usage: "the node's `DIR`", DefaultText: "$ECHONNTP_ROOT, or else $XDG_DATA_HOME/echonntp",
		}},
		Commands: []*cli.Command{
			serveCommand(), initCommand(), receiveCommand(), postCommand(), sendmailCommand(), sendCommand(), showCommand(),
			searchCommand(), removeCommand(), groupCommand(), userCommand(), importCommand(), exportCommand(),
			statusCommand(), flushCommand(), resendCommand(), checkCommand(), reindexCommand(), expireCommand(), backupCommand(),
			restoreCommand(), ftnCommand(), misfinCommand(), fmsgCommand(), mailHTTPSCommand(), manualCommand(),
		},
		Version:               version(),
		EnableShellCompletion: true,
		ExitErrHandler:        func(context.Context, *cli.Command, error) {}, // main decides the exit code
	}
	conform(app)
	return app
}

// conform makes every command treat a wrong command line alike.
func conform(cmd *cli.Command) {
	cmd.DisableSliceFlagSeparator = true // file and area names may contain commas
	cmd.OnUsageError = func(_ context.Context, cmd *cli.Command, err error, _ bool) error { return usageError(cmd, "%v", err) }
	cmd.HideHelpCommand = len(cmd.Commands) == 0
	if cmd.Action == nil {
		cmd.Action = func(_ context.Context, cmd *cli.Command) error {
			var names []string
			for _, sub := range cmd.VisibleCommands() {
				names = append(names, sub.Name)
			}
			if cmd.Args().Present() {
				return usageError(cmd, "there is no command %q; choose from %s", cmd.Args().First(), strings.Join(names, ", "))
			}
			return usageError(cmd, "give a command: %s", strings.Join(names, ", "))
		}
	}
	for _, sub := range cmd.Commands {
		conform(sub)
	}
}

func usageError(cmd *cli.Command, format string, args ...any) error {
	return fault.Usage.Errorf(`%s; see "%s --help"`, fmt.Sprintf(format, args...), cmd.FullName())
}

// guardMsgIDs spells a msgid that starts with a dash as a Message-ID, so that it is not taken for a flag.
func guardMsgIDs(args []string) []string {
	args = slices.Clone(args)
	for i, arg := range args {
		if id, ok := convert.MsgID(arg); ok && strings.HasPrefix(arg, "-") && slices.Contains([]string{"show", "resend", "remove"}, commandName(args[:i])) {
			args[i] = convert.MessageID(id)
		}
	}
	return args
}

func cureFor(err error) string {
	switch {
	case errors.Is(err, context.Canceled):
		return "; it was interrupted, and is safe to run again"
	case errors.Is(err, store.ErrDamaged):
		return `; "echonntp check" says more`
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return "; free some disk space and try again"
	case errors.Is(err, syscall.EROFS):
		return "; the root must be on a writable file system"
	case errors.Is(err, fs.ErrPermission) && fault.KindOf(err) == fault.Temporary:
		return "; the root must be writable by the user who runs echonntp"
	}
	return ""
}

// warn prints a line on standard error, without the escapes that strangers' text may hold.
func warn(format string, args ...any) {
	_, _ = fmt.Fprintln(os.Stderr, "echonntp:", printable(fmt.Sprintf(format, args...)))
}

// commandName returns the first argument that is neither the root nor its flag.
func commandName(args []string) string {
	if at := commandPosition(args); at < len(args) {
		return args[at]
	}
	return ""
}

func commandPosition(args []string) int {
	at := 1
	for at < len(args) && strings.HasPrefix(strings.TrimLeft(args[at], "-"), "root") {
		if !strings.Contains(args[at], "=") {
			at++
		}
		at++
	}
	return at
}

// guardOperands keeps what follows "--" from acting as a flag. In "receive" the
// sending node chose it, and in "sendmail" a mail's author may have.
func guardOperands(app *cli.Command, args []string) []string {
	name := commandName(args)
	if name == "receive" && isUnderNNCP() {
		// A handler's line may lack the "--". Then a flag that would store nothing must at least fail.
		app.EnableShellCompletion = false
		app.Command(name).HideHelp = true
	}
	end := slices.Index(args, "--")
	if end < 0 {
		return args
	}
	// A shell that completes the word "--" puts its request straight after that.
	if end != len(args)-2 || slices.Contains([]string{"receive", "sendmail", "send"}, name) {
		app.EnableShellCompletion = false
	}
	if name == "receive" {
		return args[:end]
	}
	return args
}
