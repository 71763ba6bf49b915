package admin

import (
	"cmp"
	"context"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/nncp"
	"echonntp/internal/sys/child"
	"echonntp/internal/sys/disk"
)

// untossedPatience is how long a packet may wait for a toss, on a node that tosses rarely.
const untossedPatience = 24 * time.Hour

const (
	cureInit  = `run "echonntp init"`
	curePaste = `run "echonntp init", and paste the exec line that it prints`
)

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
	theirs, err := nncp.ReadConfig(cmp.Or(settings.NNCP.Config, nncp.DefaultPath()))
	if err != nil {
		r.setup(cureInit+" with the right --nncp-config", "%v", err)
		return
	}
	if theirs.Self.ID != settings.NodeID {
		r.setup(cureInit, "node_id is %s, but NNCP's is %s, so other nodes may refuse our posts", settings.NodeID, theirs.Self.ID)
	}
	for _, name := range settings.AreaNames() {
		r.checkArea(n, name, theirs)
	}
	r.checkUnadopted(n, theirs)
	r.checkSpool(theirs)
	r.checkHookPath(settings.OnReceive)
	if settings.RequireOrigin && nncp.LacksOrigins(ctx, settings.NNCP.Toss) {
		r.setup("upgrade NNCP past 8.13, or remove require_origin from config.toml", "require_origin is set and this NNCP gives no origins, so every arrival waits in its spool")
	}
}

func (r *Report) checkArea(n *node.Node, name string, nncpConfig *nncp.Config) {
	ours := n.Config().Areas[name]
	theirs, known := nncpConfig.Areas[name]
	switch {
	case ours.ID == "":
		if known && !ours.Sends() && name != config.LocalArea {
			r.setup(cureInit, "the area %s has no id in config.toml, so its posts stay on this machine", name)
		}
		return
	case !known && !ours.SendsByNNCP():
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
		r.setup(curePaste, `NNCP's area %s has no exec handler %q that runs "echonntp receive"`, name, handle)
		return
	}
	r.checkProgram("the exec handler of the area "+name, handler[0])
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
			r.setup(cureInit, "NNCP hands the area %s to this node, but it is not in config.toml, so its arrivals wait in the spool", name)
		}
	}
}

func (r *Report) checkSpool(theirs *nncp.Config) {
	for _, path := range theirs.ClosedLocks() {
		r.setup("remove it, and run NNCP's programs only as its own user", "this user cannot open %s, so nncp-toss does nothing there", path)
	}
	backlogs, err := theirs.Backlogs(time.Now().Add(-untossedPatience))
	if err != nil {
		r.setup("run echonntp as the user that NNCP runs as", "%v", err)
	}
	for _, backlog := range backlogs {
		r.setup(`run "nncp-toss" regularly. If they stay, it says why, and so may the file "log" in the root`,
			"packets from %s wait untossed in NNCP's spool: %d, the oldest since %s", backlog.Neighbour, backlog.Packets, backlog.Oldest.Format(time.DateTime))
	}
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
