// Package commands runs the command-line scripts in testdata/scripts.
package commands

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
