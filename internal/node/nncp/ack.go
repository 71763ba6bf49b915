package nncp

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"echonntp/internal/sys/disk"
)

// A toss that makes acknowledgements, as a newer NNCP can, does not hand an area's messages to the handler.

// AckingNeighbours returns the neighbours that have a call with autotoss-gen-ack.
func (c *Config) AckingNeighbours() (names []string) {
	for _, name := range slices.Sorted(maps.Keys(c.Neighbours)) {
		if slices.Contains(c.Neighbours[name].Calls, Call{GenACK: true}) {
			names = append(names, name)
		}
	}
	return names
}

// AckingProcesses describes the NNCP programs that run on a configuration with -gen-ack or -autotoss-gen-ack.
// proc is Linux's /proc.
func AckingProcesses(proc fs.FS, configPath string) (found []string) {
	files, _ := fs.Glob(proc, "[0-9]*/cmdline") // the pattern is sound
	for _, file := range files {
		line, _ := fs.ReadFile(proc, file) // the process may have ended
		argv := strings.Split(string(line), "\x00")
		program := path.Base(argv[0])
		at := slices.IndexFunc(argv, isACKFlag)
		if strings.HasPrefix(program, "nncp-") && at >= 0 && disk.IsSame(cmp.Or(Handler(argv).Flag("cfg"), DefaultPath()), configPath) {
			found = append(found, fmt.Sprintf("%s (process %s) runs with %s", program, path.Dir(file), argv[at]))
		}
	}
	return found
}

func isACKFlag(arg string) bool {
	name := strings.TrimSuffix(strings.TrimLeft(arg, "-"), "=true")
	return strings.HasPrefix(arg, "-") && (name == "gen-ack" || name == "autotoss-gen-ack")
}
