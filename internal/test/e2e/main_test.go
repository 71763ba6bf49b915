// Package e2e tests the real binary, alone and with the real programs that it works with.
package e2e

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
