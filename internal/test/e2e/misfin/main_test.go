// Package misfin tests the Misfin gateway as a client, as a server and between two nodes.
package misfin

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
