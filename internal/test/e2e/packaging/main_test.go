// Package packaging builds the Debian package, and runs what it installs.
package packaging

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
