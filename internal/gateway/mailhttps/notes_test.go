package mailhttps

import (
	"testing"
	"time"

	"echonntp/internal/test/fakenet"
)

func TestNotesStayWhileTheyAreNeeded(t *testing.T) {
	f := fakenet.Open(t)
	now := time.Now().Format(time.RFC3339Nano)
	f.CheckSweep(lifetimes, [][3]string{
		{"seen", "owner@here.test a@a.test 1", "yes"}, {"seen", "general@here.test a@a.test 1", "yes"}, {"seen", "local.general a@a.test 1", "yes"},
		{"seen", "gone@here.test a@a.test 1", "yes"}, {"seen", "local.gone a@a.test 1", "yes"},
		{"incomplete", "owner@here.test a@a.test 1", now}, {"incomplete", "owner@here.test a@a.test gone", "2001-01-01T00:00:00.5Z"},
		{"thread", "owner 1", "a@a.test 1 1"}, {"thread", "gone 1", "a@a.test 1 1"},
		{"arrived", "local.general origin", "yes"}, {"arrived", "local.gone origin", "yes"},
		{"origin", f.Post("text"), "origin"}, {"origin", "gone", "origin"},
		{"failing", "gone@a.test", "an error"},
	})
}
