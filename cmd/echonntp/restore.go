package main

import (
	"context"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/terminal"
	"echonntp/store"
)

func restoreCommand() *cli.Command {
	return &cli.Command{
		Name:      "restore",
		Usage:     "put a backup in the root's place, and keep what the root held",
		ArgsUsage: "BACKUP",
		Description: "Stop serve first. The backup is only read. What the root held moves to a directory inside the root,\n" +
			"and no article number or UID is given out twice. If a restore is cut off, run it again.\n\n" +
			"Example:\n   echonntp restore /mnt/disk/echonntp-2026-12-01\n   echonntp restore --rolled-back",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "rolled-back", Usage: "take no backup, and only skip numbers, because a snapshot of the root was rolled back"},
		},
		Action: func(ctx context.Context, cmd *cli.Command) error {
			if !cmd.Bool("rolled-back") {
				return restore(ctx, cmd)
			}
			return onNode(0, 0, skipNumbers)(ctx, cmd)
		},
	}
}

func skipNumbers(_ context.Context, _ *cli.Command, n *node.Node) error {
	err := n.Store.Update(func(tx *store.Tx) error { return tx.SkipNumbers(store.UsedNumbers{}) })
	if err == nil {
		say("the numbers in %s have skipped ahead, past those that clients saw after the snapshot", n.Root)
		sayAskNeighbour("echonntp --root " + terminal.ShellWord(n.Root))
	}
	return err
}

func restore(ctx context.Context, cmd *cli.Command) error {
	if err := wantArgs(cmd, 1, 1); err != nil {
		return err
	}
	root, err := rootOf(cmd)
	if err != nil {
		return err
	}
	isNew := !node.IsRoot(root)
	restored, err := admin.Restore(root, cmd.Args().First(), node.Options{Log: warnings(), Hook: diskOf(ctx).Hook})
	if err != nil {
		return err
	}
	if isNew {
		warn("made a new root at %s%s", root, packagedHint(root, packagedRoot))
	}
	say("restored %s from %s", restored.Root, cmd.Args().First())
	if restored.Kept == "" {
		sayAskNeighbour("echonntp --root " + terminal.ShellWord(restored.Root))
	} else {
		sayHowToRegain(restored.Root, restored.Kept)
	}
	for _, dir := range restored.KeptEarlier {
		say("An earlier restore kept %s, from which you can regain messages too.", dir)
	}
	return nil
}

func sayHowToRegain(root, kept string) {
	has := func(pattern string) []string {
		names, _ := fs.Glob(os.DirFS(kept), pattern)
		return names
	}
	echonntp := "echonntp --root " + terminal.ShellWord(root)
	say("What the root held is now in %s. Delete that directory when you need nothing more from it.", kept)
	say("Settings and passwords are those of the backup, and messages that you removed since are back.")
	say("Run the commands below as the user who owns the root.")
	say("If you have added areas since the backup, first copy their tables from the old config.toml.")
	if len(has("groups/*")) > 0 {
		say("To regain the articles that came after the backup:")
		say("  %s import %s", echonntp, terminal.ShellWord(filepath.Join(kept, "groups")))
	}
	if len(has("outbox/*/*.echo")) > 0 {
		say("To send the posts that were still waiting:")
		say("  echonntp --root %s flush", terminal.ShellWord(kept))
	}
	for _, file := range has("users/[^.]*/.account") {
		home := path.Dir(file)
		target := filepath.Join(root, home)
		if disk.Exists(target) {
			target = filepath.Join(target, filepath.Base(kept))
			say("To show %s the private mail of the old root, below the folder %s:", path.Base(home), filepath.Base(kept))
		} else {
			say("To regain the account %s, which the backup does not have:", path.Base(home))
		}
		say("  mkdir -p -m 700 %[2]s && cp -Rp %[1]s/. %[2]s", terminal.ShellWord(filepath.Join(kept, home)), terminal.ShellWord(target))
	}
	sayAskNeighbour(echonntp)
}

func sayAskNeighbour(echonntp string) {
	say(`For articles that only other nodes still have, ask a neighbour for "echonntp export --envelopes DIR", and run "%s import DIR".`, echonntp)
}
