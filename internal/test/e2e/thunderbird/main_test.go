// Package thunderbird tests Thunderbird as a newsreader and as a mail client.
package thunderbird

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
