package upkeep

import (
	"cmp"
	"os"
	"os/exec"
	"slices"
	"strings"

	"echonntp/internal/config"
	"echonntp/internal/nncp"
	"echonntp/internal/node"
)

const (
	cureInit  = `run "echonntp init"`
	curePaste = `run "echonntp init", and paste the exec line that it prints`
)

func (r *Report) checkProgram(what, program string) {
	if _, err := exec.LookPath(program); err != nil {
		r.setup("install it, or correct its path", "%s, %s, cannot be run: %v", what, program, err)
	}
}

func (r *Report) checkNNCP(n *node.Node) {
	settings := n.Config()
	if len(settings.OnReceive) > 0 {
		r.checkProgram("the on_receive command", settings.OnReceive[0])
	}
	var carried []string
	for _, name := range settings.AreaNames() {
		if area := settings.Areas[name]; len(area.Command) > 0 {
			r.checkProgram("the command of the area "+name, area.Command[0])
		} else if area.ID != "" {
			carried = append(carried, name)
		}
	}
	if len(carried) == 0 {
		return
	}
	r.checkProgram("NNCP's exec program", settings.NNCP.Exec)
	r.checkProgram("NNCP's toss program", settings.NNCP.Toss)
	theirs, err := nncp.ReadConfig(cmp.Or(settings.NNCP.Config, nncp.DefaultPath()))
	if err != nil {
		r.setup(cureInit+" with the right --nncp-config", "%v", err)
		return
	}
	if theirs.Self.ID != settings.NodeID {
		r.setup(cureInit, "node_id is %s, but NNCP's is %s, so other nodes may refuse our posts", settings.NodeID, theirs.Self.ID)
	}
	for _, name := range carried {
		r.checkArea(n.Root, name, settings.Areas[name], theirs.Areas[name])
	}
}

func (r *Report) checkArea(root, name string, ours config.Area, theirs nncp.Area) {
	if theirs.ID != ours.ID || theirs.AllowUnknown != ours.AllowUnknown {
		r.setup(cureInit, "the area %s is not as NNCP's configuration has it", name)
		return
	}
	if theirs.Pub == "" {
		r.setup("add its pub and prv there, or remove it from config.toml", "the area %s has no keys in NNCP's configuration, and nncp-exec hangs on such an area", name)
	}
	handle := cmp.Or(ours.Handle, nncp.DefaultHandle)
	argv := theirs.Exec[handle]
	if !slices.Contains(argv, "receive") {
		r.setup(curePaste, `NNCP's area %s has no exec handler %q that runs "echonntp receive"`, name, handle)
		return
	}
	r.checkProgram("the exec handler of the area "+name, argv[0])
	if argv[len(argv)-1] != "--" {
		r.setup(curePaste, `the exec handler of the area %s does not end with "--", so a sending node can add flags to it`, name)
	}
	ourRoot, _ := os.Stat(root)
	for i, arg := range argv[:len(argv)-1] {
		if theirRoot, _ := os.Stat(argv[i+1]); strings.TrimLeft(arg, "-") == "root" && !os.SameFile(ourRoot, theirRoot) {
			r.setup(curePaste, "the exec handler of the area %s stores into %s instead", name, argv[i+1])
		}
	}
}
