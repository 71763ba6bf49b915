package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v3"
	"golang.org/x/term"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/terminal"
)

// exactOutput is standard output for bytes that a pipe or a file must get unchanged. A terminal gets them made harmless.
func exactOutput() io.Writer { return terminal.Guard(os.Stdout) }

// printable makes a line for people harmless. A pipe gets the same line, since a pipe often ends in a pager.
func printable(line string) string { return terminal.Text(mailtext.OneLine(line)) }

func jsonFlag() cli.Flag { return &cli.BoolFlag{Name: "json", Usage: "print JSON"} }

func printJSON[T any](value T) error {
	encoded, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	_, err = os.Stdout.Write(append(terminal.JSON(encoded), '\n'))
	return err
}

// printList prints items as JSON if the command line asks for it, and else as a table.
func printList[T any](cmd *cli.Command, items []T, heading string, row func(T) []any) error {
	if cmd.Bool("json") {
		return printJSON(append([]T{}, items...)) // [] rather than null
	}
	return printTable(items, heading, row)
}

func printTable[T any](items []T, heading string, row func(T) []any) error {
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(out, strings.ReplaceAll(heading, " ", "\t"))
	for _, item := range items {
		var cells []string
		for _, cell := range row(item) {
			cells = append(cells, printable(fmt.Sprint(cell)))
		}
		_, _ = fmt.Fprintln(out, strings.Join(cells, "\t"))
	}
	return out.Flush()
}

// say prints a line that may hold strangers' text.
func say(format string, args ...any) { fmt.Println(printable(fmt.Sprintf(format, args...))) }

func plural(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}

// progress shows a bar on a terminal. Call end when the work is over.
func progress(doing string) (step func(done, total int), end func()) {
	var bar *progressbar.ProgressBar
	onTerminal := term.IsTerminal(int(os.Stderr.Fd()))
	step = func(done, total int) {
		if !onTerminal {
			return
		}
		if bar == nil {
			bar = progressbar.NewOptions(total+1, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(doing),
				progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetRenderBlankState(true))
		}
		if bar.GetMax() != total+1 { // one more, since the total may still grow
			bar.ChangeMax(total + 1)
		}
		_ = bar.Set(done)
	}
	return step, func() {
		if bar != nil {
			_ = bar.Finish()
			_, _ = os.Stderr.WriteString("\n")
		}
	}
}

// confirm asks a question on the terminal, unless the command has --yes.
func confirm(cmd *cli.Command, question string) error {
	if cmd.Bool("yes") {
		return nil
	}
	_, _ = fmt.Fprint(os.Stderr, printable(question), " [y/N] ")
	answer, err := bufio.NewReader(io.LimitReader(os.Stdin, 100)).ReadString('\n')
	if slices.Contains([]string{"y", "yes"}, strings.ToLower(strings.TrimSpace(answer))) {
		return nil
	}
	if err != nil {
		_, _ = fmt.Fprintln(os.Stderr)
	}
	return fault.Usage.Errorf("nothing was changed; answer y, or give --yes")
}
