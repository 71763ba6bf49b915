package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v3"

	"echonntp/internal/mail/mailtext"
)

func jsonFlag() cli.Flag { return &cli.BoolFlag{Name: "json", Usage: "print JSON"} }

func printJSON[T any](value T) error {
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	return out.Encode(value)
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
			cells = append(cells, mailtext.OneLine(fmt.Sprint(cell)))
		}
		_, _ = fmt.Fprintln(out, strings.Join(cells, "\t"))
	}
	return out.Flush()
}

// say prints a line that may hold strangers' text.
func say(format string, args ...any) { fmt.Println(mailtext.OneLine(fmt.Sprintf(format, args...))) }

func plural(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}
