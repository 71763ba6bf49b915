// Package kills kills operations at seeded moments, and checks that nothing is lost, doubled or renumbered.
package kills

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
