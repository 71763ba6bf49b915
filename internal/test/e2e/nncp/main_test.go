// Package nncp carries posts between real NNCP nodes, and tests the handover to them.
package nncp

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
