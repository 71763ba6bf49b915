// Package guards tests the defences: hostile text, stray protocols, file modes, and TLS off loopback.
package guards

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
