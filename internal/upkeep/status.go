// Package upkeep looks after a node: its status, checks, expiry and backups.
package upkeep

import (
	"errors"
	"slices"
	"time"

	"echonntp/internal/gateway"
	"echonntp/internal/node"
	"echonntp/internal/queue"
)

const refusalsShown = 10

// Status is a node at a glance.
type Status struct {
	Root         string            `json:"root"`
	NodeID       string            `json:"node_id"`
	Serving      bool              `json:"serving"`
	Areas        []AreaStatus      `json:"areas"`
	Gateways     map[string]Outbox `json:"gateway_queues"` // by network and name
	Groups       []node.Group      `json:"groups"`
	RefusalCount int               `json:"refusal_count"`
	Refusals     []node.Refusal    `json:"recent_refusals"`
}

// AreaStatus is one area and its outbox.
type AreaStatus struct {
	Name    string `json:"name"`
	ID      string `json:"id,omitempty"`
	Sends   bool   `json:"sends"`
	Origins string `json:"origins"` // of the last message from NNCP, or "unknown"
	Outbox  Outbox `json:"outbox"`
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
	outbox := Outbox{Waiting: len(items)}
	for _, item := range slices.Backward(items) {
		if outbox.Oldest = item.Queued; item.Error != "" && outbox.LastError == "" {
			outbox.LastError, outbox.NextAttempt = item.Error, item.Next
		}
	}
	return outbox, err
}

// StatusOf describes a node.
func StatusOf(n *node.Node) (Status, error) {
	settings := n.Config()
	groups, groupsErr := n.Groups()
	refusals, count, err := n.Refusals(refusalsShown)
	status := Status{
		Root: n.Root, NodeID: settings.NodeID, Serving: n.IsServed(),
		Groups: groups, RefusalCount: count, Refusals: append([]node.Refusal{}, refusals...),
	}
	for _, name := range settings.AreaNames() {
		outbox, outboxErr := outboxOf(n.Outbox(name))
		origins, originsErr := n.LastOrigin(name)
		area := settings.Areas[name]
		status.Areas = append(status.Areas, AreaStatus{name, area.ID, area.Sends(), origins, outbox})
		err = errors.Join(err, outboxErr, originsErr)
	}
	status.Gateways, err = gatewayQueues(n), errors.Join(groupsErr, err)
	return status, err
}

// gatewayQueues returns those in which something waits.
func gatewayQueues(n *node.Node) map[string]Outbox {
	queues := map[string]Outbox{}
	for _, g := range gateway.Used(n) {
		for _, name := range g.Queues() {
			outbox, err := outboxOf(g.Queue(name, nil))
			if err != nil {
				outbox.LastError = err.Error()
			}
			if outbox.Waiting > 0 || err != nil {
				queues[g.Network+" "+name] = outbox
			}
		}
	}
	return queues
}
