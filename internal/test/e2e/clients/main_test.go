// Package clients tests slrn, mbsync and NeoMutt as clients of the servers.
package clients

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
