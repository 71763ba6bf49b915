package admin_test

import (
	"strings"
	"testing"

	"echonntp/internal/admin"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
)

func TestTheLogIsCapped(t *testing.T) {
	n := inprocess.NewNode(t, "[limits]\nlog = 1000")
	for i := range 100 {
		admin.FileLog(n.Root).Info("line", "number", i)
	}
	both := rig.ReadFile(n.Root+"/log.old") + rig.ReadFile(n.Root+"/log")
	if len(both) > 1000 || !strings.HasSuffix(both, "number=99\n") {
		t.Errorf("got %s", both)
	}
}
