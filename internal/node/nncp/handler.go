package nncp

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"echonntp/internal/sys/disk"
)

// Handler is the command line of an area's exec handler.
type Handler []string

// Receives reports whether the handler runs a mailer's "receive".
func (h Handler) Receives() bool { return slices.Contains(h, "receive") }

// Flag returns the value of a flag, however that is spelt, or "".
func (h Handler) Flag(name string) (value string) {
	for i, arg := range h {
		flag, attached, hasValue := strings.Cut(arg, "=")
		switch {
		case flag != "-"+name && flag != "--"+name:
		case hasValue:
			value = attached
		case i+1 < len(h):
			value = h[i+1]
		}
	}
	return value
}

var versionNumber = regexp.MustCompile(`version (\d+)\.(\d+)`)

// LacksOrigins reports whether a toss program is known to be too old to give handlers NNCP_ORIGIN.
func LacksOrigins(ctx context.Context, toss string) bool {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	output, _ := exec.CommandContext(ctx, toss, "-version").Output()
	match := versionNumber.FindStringSubmatch(string(output))
	if match == nil {
		return false
	}
	major, _ := strconv.Atoi(match[1])
	minor, _ := strconv.Atoi(match[2])
	return major < 8 || major == 8 && minor <= 13
}

// Root returns the root that the handler stores in.
func (h Handler) Root() string {
	for _, arg := range h {
		if root, isSet := strings.CutPrefix(arg, "ECHONNTP_ROOT="); isSet { // by way of env
			return cmp.Or(h.Flag("root"), root)
		}
	}
	return cmp.Or(h.Flag("root"), filepath.Join(os.Getenv("HOME"), ".local", "share", "echonntp"))
}

// IsFor reports whether the handler stores in a root.
func (h Handler) IsFor(root string) bool { return disk.IsSame(h.Root(), root) }
