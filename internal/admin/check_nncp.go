package admin

import (
	"cmp"
	"context"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/nncp"
	"echonntp/internal/sys/child"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/terminal"
)

// initCommand returns the command that adopts one area. Without --area, init would adopt areas that the owner left out.
func initCommand(area string) string {
	return `"echonntp init --area ` + terminal.ShellWord(area) + `"`
}

// initAgain returns a command that adopts the node ID, and no area that the owner left out.
func initAgain(settings *config.Config, theirs *nncp.Config) string {
	for _, name := range settings.AreaNames() {
		if _, known := theirs.Areas[name]; known && settings.Areas[name].ID != "" {
			return initCommand(name)
		}
	}
	return `"echonntp init"`
}

func (r *Report) checkProgram(what, program string) {
	if _, err := exec.LookPath(program); err != nil {
		r.setup("install it, or correct its path", "%s, %s, cannot be run: %v", what, program, err)
	}
}

func (r *Report) checkNNCP(ctx context.Context, n *node.Node) {
	settings := n.Config()
	if len(settings.OnReceive) > 0 {
		r.checkProgram("the on_receive command", settings.OnReceive[0])
	}
	carried := false
	for _, name := range settings.AreaNames() {
		area := settings.Areas[name]
		if len(area.Command) > 0 {
			r.checkProgram("the command of the area "+name, area.Command[0])
		}
		carried = carried || area.SendsByNNCP()
	}
	if carried {
		r.checkProgram("NNCP's exec program", settings.NNCP.Exec)
		r.checkProgram("NNCP's toss program", settings.NNCP.Toss)
	} else if settings.NNCP.Config == "" {
		return
	}
	theirs, err := nncp.ReadConfig(nncpPath(settings))
	if err != nil {
		r.setup(`mend that, or run "echonntp init --nncp-config FILE" with the right file`, "%v", err)
		return
	}
	if theirs.Self.ID != settings.NodeID {
		r.setup("run "+initAgain(settings, theirs), "node_id is %s, but NNCP's is %s, so other nodes may refuse our posts", settings.NodeID, theirs.Self.ID)
	}
	for _, name := range settings.AreaNames() {
		r.checkArea(n, name, theirs)
	}
	r.checkUnadopted(n, theirs)
	r.checkSpool(settings, theirs)
	r.checkACKs(settings, theirs)
	r.checkHookPath(settings.OnReceive)
	if settings.RequireOrigin && nncp.LacksOrigins(ctx, settings.NNCP.Toss) {
		r.setup("upgrade NNCP past 8.13, or remove require_origin from config.toml", "require_origin is set and this NNCP gives no origins, so every arrival waits in its spool")
	}
}

func (r *Report) checkArea(n *node.Node, name string, nncpConfig *nncp.Config) {
	ours := n.Config().Areas[name]
	theirs, known := nncpConfig.Areas[name]
	cureInit := "run " + initCommand(name)
	curePaste := cureInit + ", and paste the exec line that it prints"
	switch {
	case ours.ID == "":
		if known && !ours.Sends() && name != config.LocalArea {
			r.setup(cureInit, "the area %s has no id in config.toml, so its posts stay on this machine", name)
		}
		return
	case !known && !ours.SendsByNNCP():
		return
	case !known:
		r.setup("put the area back in NNCP's configuration, or delete its id from config.toml to keep its posts on this machine",
			"NNCP's configuration has no area %s", name)
		return
	case theirs.ID != ours.ID || theirs.AllowUnknown != ours.AllowUnknown:
		r.setup(cureInit, "the area %s is not as NNCP's configuration has it", name)
		return
	}
	for _, obstacle := range nncpConfig.Obstacles(name) {
		r.setup(obstacle.Cure, "%s", obstacle.Problem)
	}
	handle := cmp.Or(ours.Handle, nncp.DefaultHandle)
	handler := nncp.Handler(theirs.Exec[handle])
	if !handler.Receives() {
		r.setup(curePaste, `NNCP's area %s has no exec handler %q that runs echonntp's receive, so arrivals wait in the spool`, name, handle)
		return
	}
	if _, err := exec.LookPath(handler[0]); err != nil {
		r.setup(curePaste, "the exec handler of the area %s, %s, cannot be run: %v", name, handler[0], err)
	}
	if handler[len(handler)-1] != "--" {
		r.setup(curePaste, `the exec handler of the area %s does not end with "--", so a sending node can add flags to it`, name)
	}
	if root := handler.Root(); !disk.IsSame(root, n.Root) {
		r.setup(curePaste, "the exec handler of the area %s stores into %s instead", name, root)
	}
	if other := handler.Flag("area"); other != "" && other != name {
		r.setup(curePaste, "the exec handler of the area %s stores into the area %s instead", name, other)
	}
}

// checkUnadopted finds the areas that NNCP hands to this root, which does not take them.
func (r *Report) checkUnadopted(n *node.Node, theirs *nncp.Config) {
	for _, name := range slices.Sorted(maps.Keys(theirs.Areas)) {
		area := theirs.Areas[name]
		handler := nncp.Handler(area.Exec[area.Handle()])
		if _, adopted := n.Config().Areas[name]; !adopted && handler.Receives() && handler.Flag("area") == "" && disk.IsSame(handler.Root(), n.Root) {
			r.setup("run "+initCommand(name), "NNCP hands the area %s to this node, but it is not in config.toml, so its arrivals wait in the spool", name)
		}
	}
}

func (r *Report) checkSpool(settings *config.Config, theirs *nncp.Config) {
	for _, path := range theirs.ClosedLocks() {
		r.setup("remove it, and run NNCP's programs only as its own user", "this user cannot open %s, so nncp-toss does nothing there", path)
	}
	neighbours, err := theirs.Waiting(settings.AreaNames())
	if err != nil {
		r.setup("run echonntp as the user that NNCP runs as", "%v", err)
	}
	patience := time.Duration(settings.NNCP.Patience)
	for _, found := range stallsOf(settings, neighbours, patience, min(patience, untossedPatience)) {
		r.Setup = append(r.Setup, found.Finding)
	}
}

// checkACKs finds the settings with which NNCP keeps every area's messages from their handler.
func (r *Report) checkACKs(settings *config.Config, theirs *nncp.Config) {
	const harm = "with which NNCP keeps every area's messages from echonntp"
	for _, name := range theirs.AckingNeighbours() {
		r.setup("remove autotoss-gen-ack from NNCP's configuration, and restart nncp-caller", "a call to the neighbour %s has autotoss-gen-ack, %s", name, harm)
	}
	for _, process := range nncp.AckingProcesses(os.DirFS("/proc"), nncpPath(settings)) {
		r.setup("take that flag out of the unit or script that starts it, and restart it", "%s, %s", process, harm)
	}
}

func nncpPath(settings *config.Config) string {
	return cmp.Or(settings.NNCP.Config, nncp.DefaultPath())
}

// checkHookPath finds an on_receive command that only this shell's PATH leads to.
func (r *Report) checkHookPath(command []string) {
	if len(command) == 0 || filepath.IsAbs(command[0]) {
		return
	}
	path, err := exec.LookPath(command[0])
	if err != nil {
		return
	}
	isUsual := func(dir string) bool { return disk.Exists(filepath.Join(dir, command[0])) }
	if !slices.ContainsFunc(filepath.SplitList(child.UsualPath()), isUsual) {
		r.setup("give its whole path in config.toml", "the on_receive command %s is not found when NNCP runs receive, which passes on no PATH", path)
	}
}
