// Package admin looks after a node: set-up, accounts, moderation, expiry, resending, status, checks and backups.
package admin

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/nncp"
	"echonntp/internal/node/outbox"
	"echonntp/internal/node/queue"
	"echonntp/internal/node/reading"
	"echonntp/internal/node/rejected"
	"echonntp/internal/node/servelock"
)

const refusalsShown = 10

// Status is a node at a glance.
type Status struct {
	Root       string         `json:"root"`
	NodeID     string         `json:"node_id"`
	Serving    bool           `json:"serving"`
	Areas      []AreaStatus   `json:"areas"`
	Neighbours []nncp.Waiting `json:"neighbours"`
	// Problems are what keeps packets in NNCP's spool, whatever their area.
	Problems     []string           `json:"problems,omitempty"`
	Gateways     map[string]Outbox  `json:"gateway_queues"` // by network and name
	Networks     []mailhost.Summary `json:"gateways,omitempty"`
	Groups       []reading.Group    `json:"groups"`
	RefusalCount int                `json:"refusal_count"`
	Refusals     []rejected.Refusal `json:"recent_refusals"`
}

// AreaStatus is one area and its outbox.
type AreaStatus struct {
	Name    string `json:"name"`
	ID      string `json:"id,omitempty"`
	Sends   bool   `json:"sends"`
	Origins string `json:"origins"` // of the last message from NNCP, or "unknown"
	Outbox  Outbox `json:"outbox"`
	// Kept counts the envelopes of an area that does not send. They wait for nothing.
	Kept int `json:"kept_envelopes,omitempty"`
	// LastArrival is when the last message from NNCP came.
	LastArrival time.Time `json:"last_arrival,omitzero"`
	// Subscribers are the neighbours to which the area's packets are carried.
	Subscribers []string `json:"neighbours,omitempty"`
	// Problems are the settings of NNCP's that keep messages from getting through.
	Problems []string `json:"problems,omitempty"`
}

// Outbox is what waits in a queue.
type Outbox struct {
	Waiting     int       `json:"waiting"`
	Oldest      time.Time `json:"oldest,omitzero"`
	LastError   string    `json:"last_error,omitempty"`
	NextAttempt time.Time `json:"next_attempt,omitzero"`
}

func outboxOf(q queue.Queue) (Outbox, error) {
	items, err := q.Items()
	summary := Outbox{Waiting: len(items)}
	for _, item := range slices.Backward(items) {
		summary.Oldest = item.Queued
		if item.Error != "" && summary.LastError == "" {
			summary.LastError, summary.NextAttempt = item.Error, item.Next
		}
	}
	return summary, err
}

// StatusOf describes a node.
func StatusOf(n *node.Node, networks []gateway.Network) (Status, error) {
	settings := n.Config()
	groups, groupsErr := n.Reader.Groups()
	refusals, count, err := n.Rejected().Newest(refusalsShown)
	status := Status{
		Root: n.Root, NodeID: settings.NodeID, Serving: servelock.IsHeld(n.Root),
		Neighbours: []nncp.Waiting{},
		Networks:   mailhost.Summaries(n, networks), Groups: groups, RefusalCount: count, Refusals: append([]rejected.Refusal{}, refusals...),
	}
	for _, name := range settings.AreaNames() {
		area, areaErr := areaStatusOf(n, name)
		status.Areas = append(status.Areas, area)
		err = errors.Join(err, areaErr)
	}
	status.addNNCP(n)
	status.Gateways, err = gatewayQueues(n, networks), errors.Join(groupsErr, err)
	return status, err
}

// gatewayQueues returns those in which something waits.
func gatewayQueues(n *node.Node, networks []gateway.Network) map[string]Outbox {
	queues := map[string]Outbox{}
	for name, q := range gateway.AllQueues(n, networks) {
		summary, err := outboxOf(q)
		if err != nil {
			summary.LastError = err.Error()
		}
		if summary.Waiting > 0 || err != nil {
			queues[name] = summary
		}
	}
	return queues
}

func areaStatusOf(n *node.Node, name string) (AreaStatus, error) {
	area := n.Config().Areas[name]
	waiting, outboxErr := outboxOf(outbox.Of(n).Queue(name))
	origins, originsErr := node.LastOrigins().Get(n.Store, name)
	arrival, arrivalErr := node.LastArrivals().Get(n.Store, name)
	status := AreaStatus{Name: name, ID: area.ID, Sends: area.Sends(), Origins: cmp.Or(origins, "unknown"), Outbox: waiting, LastArrival: arrival}
	if !area.Sends() {
		status.Outbox, status.Kept = Outbox{}, waiting.Waiting
	}
	return status, errors.Join(outboxErr, originsErr, arrivalErr)
}

// addNNCP adds what NNCP's configuration and spool show. The problems are those that check finds.
func (s *Status) addNNCP(n *node.Node) {
	settings := n.Config()
	if !usesNNCP(settings) {
		return
	}
	theirs, err := nncp.ReadConfig(nncpPath(settings))
	for i := range s.Areas {
		area := &s.Areas[i]
		if err == nil {
			var report Report
			report.checkArea(n, area.Name, theirs)
			area.Problems, area.Subscribers = report.sentences(), theirs.FirstHops(area.Name)
		} else if settings.Areas[area.Name].SendsByNNCP() {
			area.Problems = []string{err.Error()}
		}
	}
	if err != nil {
		return
	}
	neighbours, _ := theirs.Waiting(settings.AreaNames()) // checkSpool reports a failure
	var report Report
	report.checkUnadopted(n, theirs)
	report.checkSpool(settings, theirs)
	report.checkACKs(settings, theirs)
	s.Neighbours, s.Problems = append(s.Neighbours, neighbours...), report.sentences()
}

func usesNNCP(settings *config.Config) bool {
	return settings.NNCP.Config != "" || slices.ContainsFunc(slices.Collect(maps.Values(settings.Areas)), config.Area.SendsByNNCP)
}

// sentences returns each finding about the set-up, with its cure.
func (r *Report) sentences() (sentences []string) {
	for _, finding := range r.Setup {
		sentences = append(sentences, finding.Problem+"; "+finding.Cure)
	}
	return sentences
}
