// Package serve tests what serve does around the protocols: the first run, certificates and notices.
package serve

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
