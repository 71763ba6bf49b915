package fmsg

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"

	"echonntp/internal/gateway/letter"
)

// silenceError says that a host answered a header with no code. fmsg has no code for a bad
// address, an unproven sender or a failed challenge, so the node must work the cause out.
type silenceError struct {
	isTimeout bool
}

func silenceAfter(err error) silenceError {
	return silenceError{isTimeout: errors.Is(err, os.ErrDeadlineExceeded)}
}

func (s silenceError) Error() string {
	if s.isTimeout {
		return "gave no answer in time"
	}
	return "closed the connection without a code"
}

// explain returns the error for a host's silence about a message that was sent from the address own.
func (h *host) explain(ctx context.Context, silence silenceError, domain string, m *message, own netip.Addr, wasChallenged bool) error {
	event := hostOf(domain) + " " + silence.Error()
	if wasChallenged {
		return fmt.Errorf("%s, though its challenge reached this node; the fault is at that host", event)
	}
	// An earlier release queued such letters.
	if err := h.checkRecipients(m.To); err != nil && !silence.isTimeout {
		return letter.Permanent(fmt.Errorf("%s: %s", event, err.Error()))
	}
	event += ", and no challenge from that host reached this node"
	if obstacles := h.obstacles(ctx); len(obstacles) > 0 {
		return fmt.Errorf("%s: %s; %s", event, obstacles[0].Problem, obstacles[0].Cure)
	}
	cure := fmt.Sprintf("open TCP port %s of %s in the firewall, or forward that port from the router", port, own)
	if silence.isTimeout { // a host that does not know our address closes at once
		return fmt.Errorf("%s; %s", event, cure)
	}
	return fmt.Errorf("%s; %s, and see that %s has the address that this machine connects from", event, cure, hostOf(h.Host()))
}
