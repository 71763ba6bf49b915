// Package mailhttps tests that gateway: between two nodes, and against a peer.
package mailhttps

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
