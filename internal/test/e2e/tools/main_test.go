// Package tools tests programs that work on the Maildirs or call sendmail, and the shell recipes.
package tools

import (
	"os"
	"testing"

	"echonntp/internal/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }
