//go:build linux

// Command bench loads the same messages into echonntp and its peers, which are
// INN, Dovecot and public-inbox. It drives them all over loopback, checks that
// their answers agree, and prints the ratios of their times. With the peers it
// needs root. It can also time a second echonntp, such as the last release.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
)

type options struct {
	messages, groups, runs int
	peers, textIndex       bool
	dir                    string
	binary                 string // echonntp; built afresh if empty
	against                string // a second echonntp to compare with, if not empty
	quick                  bool   // only the answers matter, so skip what serves only to steady the figures
}

// bench is one run. Its steps stop at the first failure by calling check.
type bench struct {
	options
	ctx         context.Context
	out         io.Writer
	stops       []func()
	ours        *node
	other       *node // nil without -against
	inn         *inn
	dovecot     *dovecot
	publicInbox *publicInbox

	rows  []*row
	notes []string
}

type failure struct{ error }

// check abandons the run. With dozens of set-up steps, that keeps them readable.
func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

// attempt returns the failure of a step that need not end the run.
func attempt(step func()) (err error) {
	defer func() {
		cause := recover()
		if known, ok := cause.(failure); ok {
			err = known.error
		} else if cause != nil {
			panic(cause)
		}
	}()
	step()
	return nil
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func main() {
	var o options
	flag.IntVar(&o.messages, "messages", 100_000, "messages in the big group")
	flag.IntVar(&o.groups, "groups", 0, "further groups, of one message each")
	flag.IntVar(&o.runs, "runs", 5, "warm runs, of which the median counts")
	flag.BoolVar(&o.peers, "peers", true, "compare with INN, Dovecot and public-inbox")
	flag.StringVar(&o.binary, "binary", "", "the echonntp `program` to measure (default: one built from this source)")
	flag.StringVar(&o.against, "against", "", "a second echonntp `program`, such as the last release, to time in turns with the first")
	flag.BoolVar(&o.textIndex, "text-index", false, "compare searching with Dovecot's Xapian plug-in too, which is slow to index")
	flag.StringVar(&o.dir, "dir", "", "where to make the working directory, which other users must be able to reach")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o, os.Stdout)
	if stop(); err != nil {
		_, _ = fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options, out io.Writer) error {
	if o.peers && os.Geteuid() != 0 || o.messages < 100 || o.runs < 1 {
		return errors.New("give at least 100 messages and 1 run, and run as root or with -peers=false")
	}
	b := &bench{options: o, ctx: ctx, out: out}
	defer func() {
		for _, stop := range slices.Backward(b.stops) {
			stop()
		}
	}()
	return attempt(func() {
		b.dir = must(filepath.Abs(must(os.MkdirTemp(o.dir, "bench"))))
		b.stops = append(b.stops, func() { _ = os.RemoveAll(b.dir) })
		check(os.Chmod(b.dir, 0o755))
		b.measure()
	})
}
