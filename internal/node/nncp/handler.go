package nncp

import (
	"context"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Handler is the command line of an area's exec handler.
type Handler []string

// Receives reports whether it runs a mailer's "receive".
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
