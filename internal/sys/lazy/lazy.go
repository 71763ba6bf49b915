// Package lazy puts off work that would slow the start of every command. NNCP starts one for each message.
package lazy

import (
	"regexp"
	"sync"
	"testing"
)

// Regexp compiles a pattern at its first use, or in a test at once, so that a bad one cannot hide.
func Regexp(pattern string) func() *regexp.Regexp {
	compiled := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
	if testing.Testing() {
		compiled()
	}
	return compiled
}
