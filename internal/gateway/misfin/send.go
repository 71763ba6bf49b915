package misfin

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"strings"

	"echonntp/internal/gateway"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/naming"
)

const maxRedirects = 5

// Send delivers a letter. Statuses of 5x and 6x are for good.
func (h host) Send(ctx context.Context, out *letter.Delivery) error {
	as, err := h.certificateOf(out.Sender)
	if err != nil {
		return err
	}
	err = h.follow(ctx, delivery{out, as})
	var answer response
	switch {
	case !errors.As(err, &answer):
	case answer.status == statusNoMailbox, answer.status == statusMailboxGone, answer.status == statusWrongHost, answer.isRedirect():
		return letter.Permanent(err)
	case answer.status >= 50:
		return letter.Refused(err)
	case answer.status == statusSlowDown:
		return letter.HostDown{Host: out.Recipient.Host, Cause: err}
	}
	return err
}

// Forget makes the next letter ask the first address again.
func (host) Forget(out *letter.Delivery) []gateway.Note {
	return []gateway.Note{movedNotes().Deletion(out.Recipient.Key())}
}

// delivery is a letter and the certificate that it goes under.
type delivery struct {
	*letter.Delivery
	as *tls.Certificate
}

// follow delivers a letter to wherever its recipient has moved.
func (h host) follow(ctx context.Context, d delivery) error {
	first := d.Recipient
	moved, err := movedNotes().Get(h, first.Key())
	if err != nil {
		return err
	}
	answer, forGood := response{statusMovedForGood, cmp.Or(moved, first.String())}, true
	for range 1 + maxRedirects {
		to, err := parseAddress(answer.meta)
		if err != nil {
			return fmt.Errorf("the server redirects to no address: %w", answer)
		}
		if d.IsList && to.Host != first.Host {
			return fmt.Errorf("a list follows no redirect to another host, which would sign up someone who did not ask: %w", answer)
		}
		forGood = forGood && answer.status == statusMovedForGood
		err = h.sendParts(ctx, d, to)
		if err == nil && forGood && to != first && to.String() != moved {
			// If this fails, the next letter is redirected again.
			_ = h.SetNotes(movedNotes().Note(first.Key(), to.String()))
		}
		if !errors.As(err, &answer) || !answer.isRedirect() {
			return err
		}
	}
	return fmt.Errorf("more than %d redirects, the last being %w", maxRedirects, answer)
}

// sendParts goes on from the last part that was delivered.
func (h host) sendParts(ctx context.Context, d delivery, to naming.Address) error {
	space, key := progressNotes(h.Gateway), progressKey{d.Name, to.Key()}
	noted, hasBegun, err := space.Lookup(h, key)
	if err != nil {
		return err
	}
	framed, done := noted.IsFramed || !hasBegun, noted.Done
	for requests := requestsFor(d.Outgoing, to, framed); done < len(requests); {
		answer, _, err := h.exchange(ctx, d.as, to.Host, requests[done])
		if answer.status == statusBadRequest && len(requests) == 1 && !isFramed(requests[0]) && framed {
			answer, err = h.retryFramed(ctx, d, to, answer)
		}
		switch {
		case done == 0 && isFramed(requests[0]) && refusesFraming(answer, err):
			framed, requests = false, requestsFor(d.Outgoing, to, false)
			continue
		case err != nil:
			return err
		case answer.status/10 != 2:
			return fmt.Errorf("%s answered: %w", to.Host, answer)
		}
		note := space.Deletion(key)
		done++
		if done < len(requests) {
			note = space.Note(key, progress{framed, done})
		}
		if len(requests) > 1 {
			if err := h.SetNotes(note); err != nil {
				return err
			}
		}
	}
	return nil
}

// retryFramed sends as C a letter that got 59 as B, since some servers take a tab anywhere for the mark of C.
func (h host) retryFramed(ctx context.Context, d delivery, to naming.Address, first response) (response, error) {
	second, _, err := h.exchange(ctx, d.as, to.Host, framedRequest(to, framedHead(d.Outgoing)+d.Text))
	if refusesFraming(second, err) {
		return first, nil // a server that speaks only B has had its say
	}
	return second, err
}

func isFramed(request string) bool { return request[strings.IndexAny(request, " \t")] == '\t' }

// refusesFraming knows how servers that speak only B meet C. The reference server hangs up past 2048 bytes.
func refusesFraming(answer response, err error) bool {
	return answer.status == statusBadRequest || answer.status == statusTemporary || errors.Is(err, errNoAnswer) && !errors.Is(err, os.ErrDeadlineExceeded)
}
