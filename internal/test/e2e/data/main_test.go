// Package data tests that messages, numbers and flags outlast backups, a lost index, other programs and upgrades.
package data

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
