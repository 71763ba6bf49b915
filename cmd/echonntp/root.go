package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/urfave/cli/v3"

	"echonntp/internal/node"
	"echonntp/internal/node/newroot"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/terminal"
)

// packagedRoot is the root of the service in packaging/.
const packagedRoot = "/var/lib/echonntp"

// rootUse is what a command does where there is no root.
type rootUse int

const (
	needsRoot   rootUse = iota // it exits with 78, and makes nothing
	makesRoot                  // it makes a root and says so, unless it is refused
	borrowsRoot                // it works, and leaves no root behind
)

// rootUseOf names the commands that are of use on a new root. Every other command needs a root,
// apart from "restore BACKUP", which fills the directory before it opens a node.
func rootUseOf(cmd *cli.Command) rootUse {
	switch strings.TrimPrefix(cmd.FullName(), cmd.Root().Name+" ") {
	case "serve", "init", "receive", "import", "user add", "group add":
		return makesRoot
	case "send":
		if cmd.Bool("nosave") {
			return borrowsRoot
		}
		return makesRoot
	}
	return needsRoot
}

func rootOf(cmd *cli.Command) (string, error) {
	if cmd.IsSet("root") && cmd.String("root") == "" { // as from an unset variable
		return "", usageError(cmd, "--root is empty; name a directory, or leave the flag out to mean the default")
	}
	if cmd.IsSet("root") {
		return cmd.String("root"), nil
	}
	return defaultRoot()
}

func defaultRoot() (string, error) {
	if root := os.Getenv("ECHONNTP_ROOT"); root != "" {
		return root, nil
	}
	// The XDG specification says to ignore a relative path.
	if data := os.Getenv("XDG_DATA_HOME"); filepath.IsAbs(data) {
		return filepath.Join(data, "echonntp"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fault.Config.Errorf("there is no home directory for the node; give --root DIR")
	}
	return filepath.Join(home, ".local", "share", "echonntp"), nil
}

// chosenRoot is the root that a command works on.
type chosenRoot struct {
	dir   string
	use   rootUse
	trial *newroot.Trial // nil unless the command is making the root
}

// enterRoot comes before a command opens its root. Call leave when the node is closed again.
func enterRoot(cmd *cli.Command) (*chosenRoot, error) {
	dir, err := rootOf(cmd)
	if err != nil {
		return nil, err
	}
	if err := node.CheckOwner(dir); err != nil {
		return nil, err
	}
	root := &chosenRoot{dir: dir, use: rootUseOf(cmd)}
	isNamed := cmd.IsSet("root") || os.Getenv("ECHONNTP_ROOT") != ""
	hint := packagedHint(dir, packagedRoot)
	switch {
	case node.IsRoot(dir):
		newroot.Claim(dir)
		if !isNamed && hint != "" {
			warn("warning: this is the node in %s; set ECHONNTP_ROOT to that if you mean it%s", dir, hint)
		}
	case root.use == needsRoot:
		return nil, noRoot(dir, hint)
	default:
		if err := newroot.CheckPlace(dir); err != nil {
			return nil, err
		}
		root.trial = newroot.Begin(dir)
	}
	return root, nil
}

func noRoot(dir, hint string) error {
	if _, err := os.Stat(filepath.Join(dir, "config.toml")); errors.Is(err, fs.ErrPermission) {
		return fault.Config.Errorf("cannot look into %s; run this as the user who owns the root%s", dir, hint)
	}
	return fault.Config.Errorf(`there is no root at %s; mount its disk, give another with --root, or make one with "echonntp init" or "echonntp serve"%s`, dir, hint)
}

// packagedHint returns a sentence to append that names the packaged root, if there is such a root and dir is another.
// Only the service's user can look inside, so the directory alone counts.
func packagedHint(dir, packaged string) string {
	if !disk.Exists(packaged) || disk.IsSame(dir, packaged) {
		return ""
	}
	return fmt.Sprintf(". The packaged service has its root in %s; for that node, run: sudo -u nncp echonntp --root %[1]s ...", packaged)
}

// keep settles that a new root stays, and says so.
func (r *chosenRoot) keep() {
	if r.trial == nil {
		return
	}
	r.trial.Keep()
	r.trial = nil
	warn("made a new root at %s%s", r.dir, packagedHint(r.dir, packagedRoot))
}

// leave takes a new root away again if the command failed and stored nothing.
func (r *chosenRoot) leave(failure error) {
	if r.trial != nil && (failure != nil || r.use == borrowsRoot) {
		r.trial.Undo()
	}
	if node.IsRoot(r.dir) {
		r.keep()
	}
}

// withRootFlag adds --root to the commands that a cure quotes, if those commands would otherwise reach another root.
func withRootFlag(cure, root string) string {
	if usual, err := defaultRoot(); err == nil && disk.IsSame(usual, root) {
		return cure
	}
	return strings.ReplaceAll(cure, `"echonntp `, `"echonntp --root `+terminal.ShellWord(root)+" ")
}
