// Package admin looks after a node: set-up, accounts, moderation, expiry, resending, status, checks and backups.
package admin

import (
	"cmp"
	"errors"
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
	Root         string             `json:"root"`
	NodeID       string             `json:"node_id"`
	Serving      bool               `json:"serving"`
	Areas        []AreaStatus       `json:"areas"`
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
		Networks: mailhost.Summaries(n, networks), Groups: groups, RefusalCount: count, Refusals: append([]rejected.Refusal{}, refusals...),
	}
	for _, name := range settings.AreaNames() {
		waiting, outboxErr := outboxOf(outbox.Of(n).Queue(name))
		origins, originsErr := node.LastOrigins().Get(n.Store, name)
		area := settings.Areas[name]
		status.Areas = append(status.Areas, AreaStatus{name, area.ID, area.Sends(), cmp.Or(origins, "unknown"), waiting, obstaclesOf(settings, name)})
		err = errors.Join(err, outboxErr, originsErr)
	}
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

func obstaclesOf(settings *config.Config, area string) (problems []string) {
	if !settings.Areas[area].SendsByNNCP() {
		return nil
	}
	theirs, err := nncp.ReadConfig(cmp.Or(settings.NNCP.Config, nncp.DefaultPath()))
	if err != nil {
		return []string{err.Error()}
	}
	if _, known := theirs.Areas[area]; !known {
		return []string{"NNCP's configuration has no area " + area}
	}
	for _, obstacle := range theirs.Obstacles(area) {
		problems = append(problems, obstacle.Error())
	}
	return problems
}
