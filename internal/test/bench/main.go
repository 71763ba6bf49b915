//go:build linux

// Command bench loads the same messages into echonntp and its peers, which are
// INN, Dovecot and public-inbox. It drives them all over loopback, checks their
// answers against the messages and against each other, and prints the ratios of
// their times. With the peers it needs root. It can also time a second
// echonntp, such as the last release.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
)

// bench is one run. Its steps stop at the first failure by calling check.
type bench struct {
	options
	ctx         context.Context
	out         io.Writer
	stops       []func()
	ours        *node
	other       *node // nil without -against
	inn         *inn  // a peer is nil if -peers leaves it out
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
	o := parseOptions()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o, os.Stdout)
	if stop(); err != nil {
		_, _ = fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options, out io.Writer) error {
	if err := o.validate(); err != nil {
		return err
	}
	b := &bench{options: o, ctx: ctx, out: out}
	defer func() {
		for _, stop := range slices.Backward(b.stops) {
			stop()
		}
	}()
	err := attempt(func() {
		b.dir = must(filepath.Abs(must(os.MkdirTemp(o.dir, "bench"))))
		b.stops = append(b.stops, func() { _ = os.RemoveAll(b.dir) })
		check(os.Chmod(b.dir, 0o755))
		b.measure()
	})
	// A long run that fails still shows the rows that it finished.
	if len(b.rows) > 0 {
		err = errors.Join(err, attempt(b.printResults))
	}
	return err
}
