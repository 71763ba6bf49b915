package nncp_test

import (
	"fmt"
	"strings"
	"testing"

	"echonntp/internal/node/nncp"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestOnlyANeighboursSignatureInAClosedAreaIsChecked(t *testing.T) {
	c := nncp.Config{
		Neighbours: map[string]nncp.Node{"sam": {ID: "SAM"}},
		Areas:      map[string]nncp.Area{"closed": {ID: "CLOSED"}, "open": {ID: "OPEN", AllowUnknown: true}},
	}
	fixture.Equal(t, c.ChecksSignature("CLOSED", "SAM"), true)
	fixture.Equal(t, c.ChecksSignature("CLOSED", "EVE"), false)
	fixture.Equal(t, c.ChecksSignature("OPEN", "SAM"), false)
	fixture.Equal(t, c.ChecksSignature("OTHER", "SAM"), false)
}

func TestObstaclesNameWhatStopsAnArea(t *testing.T) {
	for want, area := range map[string]nncp.Area{
		"[]":              {Pub: "P", Prv: "P", Subs: []string{"sam"}},
		"has no pub":      {Subs: []string{"sam"}},
		"has no prv":      {Pub: "P", Subs: []string{"sam"}},
		"do not belong":   {Pub: fixture.Sender, Prv: fixture.Sender, Subs: []string{"sam"}},
		"is not in neigh": {Pub: "P", Prv: "P", Subs: []string{"eve"}},
		"no neighbour":    {Pub: "P", Prv: "P", Subs: []string{"self"}},
	} {
		c := nncp.Config{Neighbours: map[string]nncp.Node{"sam": {ID: "SAM"}}, Areas: map[string]nncp.Area{"echo": area}}
		fixture.Contains(t, fmt.Sprint(c.Obstacles("echo")), want)
	}
}

func TestAnErrorInTheConfigurationQuotesNoKey(t *testing.T) {
	_, err := nncp.ReadConfig(rig.WriteFile(t, t.TempDir(), "nncp.hjson", `{"self": {] "exchprv": "SECRET"}}`))
	fixture.Fails(t, err, "not valid Hjson")
	fixture.Lacks(t, err.Error(), "SECRET")
}

func TestAHandlersRootIsFoundHoweverItIsGiven(t *testing.T) {
	for _, line := range []string{"echonntp --root /r receive", "echonntp receive -root=/r", "env ECHONNTP_ROOT=/r echonntp receive"} {
		fixture.Equal(t, line+nncp.Handler(strings.Fields(line)).Root(), line+"/r")
	}
}
