// Package limits tests that huge, endless and stalled input takes bounded memory and time.
package limits

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
