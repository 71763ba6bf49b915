// Package ftn tests the FidoNet gateway against CrashMail.
package ftn

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
