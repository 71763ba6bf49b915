package nncp_test

import (
	"fmt"
	"os"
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

func TestARelayCarriesItsSubscribersPackets(t *testing.T) {
	c := nncp.Config{
		Neighbours: map[string]nncp.Node{"far": {ID: "FAR", Via: []string{"hub"}}, "hub": {ID: "HUB"}, "sam": {ID: "SAM"}, "other": {ID: "OTHER"}},
		Areas:      map[string]nncp.Area{"echo": {Subs: []string{"far", "SAM"}}},
	}
	fixture.Equal(t, fmt.Sprint(c.FirstHops("echo")), "[hub sam]")
}

func TestOnlyThisNodesProcessesWithGenACKAreNamed(t *testing.T) {
	ours, proc := rig.WriteFile(t, t.TempDir(), "nncp.hjson", ""), t.TempDir()
	for i, line := range []string{"/usr/bin/nncp-toss -gen-ack -cfg " + ours, "nncp-toss -cfg " + ours, "nncp-daemon -autotoss-gen-ack -cfg /other", "grep -gen-ack -cfg " + ours} {
		rig.WriteFile(t, proc, fmt.Sprint(i, "/cmdline"), strings.ReplaceAll(line, " ", "\x00"))
	}
	fixture.Equal(t, fmt.Sprint(nncp.AckingProcesses(os.DirFS(proc), ours)), "[nncp-toss (process 0) runs with -gen-ack]")
}
