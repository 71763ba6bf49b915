package misfin

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"echonntp/internal/gateway"
	"echonntp/internal/node/queue"
	"echonntp/internal/sys/fault"
)

const (
	maxRedirects = 5
	// spaceMoved has the address that a mailbox has moved to for good.
	spaceMoved = "moved"
	// spaceProgress has, for a letter in parts, whether they are framed and how many are delivered.
	spaceProgress = "progress"
)

// carrier sends the letters of one host's queue, for one flush.
type carrier struct {
	*Gateway
	// busy is set when the host cannot be reached, or asks us to slow down.
	busy error
}

func readLetter(path string) (l letter, to address, err error) {
	content, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(content, &l)
	}
	if err == nil {
		to, err = parseAddress(l.To)
	}
	return l, to, err
}

func (c *carrier) Send(ctx context.Context, file *os.File) error {
	if c.busy != nil {
		return c.busy
	}
	l, to, err := readLetter(file.Name())
	if err != nil {
		return fmt.Errorf("%s is damaged; mend or remove it: %w", file.Name(), err)
	}
	certificateOf := c.accountCertificate
	if l.IsList {
		certificateOf = c.listCertificate
	}
	if list := c.lists[l.From]; l.isPost() && list != nil && !list.has(to) {
		return nil // the subscriber has left meanwhile
	}
	as, err := certificateOf(l.From)
	if fault.IsInput(err) {
		return queue.Permanent(err)
	} else if err != nil {
		return err
	}
	err = c.follow(ctx, delivery{letter: l, name: filepath.Base(file.Name()), as: as}, to)
	var answer response
	var down hostDown
	switch _ = errors.As(err, &answer); {
	case errors.Is(err, errPrivateHost), answer.status >= 50, answer.isRedirect():
		return queue.Permanent(err)
	case answer.status == statusSlowDown, errors.As(err, &down) && down.host == to.host:
		c.busy = err
	}
	return err
}

// delivery is a letter on its way.
type delivery struct {
	letter
	name string // of its file
	as   *tls.Certificate
}

// follow delivers a letter to wherever its recipient has moved.
func (c *carrier) follow(ctx context.Context, d delivery, first address) error {
	moved, err := c.seam.Note(spaceMoved, first.key())
	if err != nil {
		return err
	}
	answer, forGood := response{statusMovedForGood, cmp.Or(moved, first.String())}, true
	for range 1 + maxRedirects {
		to, err := parseAddress(answer.meta)
		if err != nil {
			return fmt.Errorf("the server redirects to no address: %w", answer)
		}
		if d.IsList && to.host != first.host {
			return fmt.Errorf("a list follows no redirect to another host, which would sign up someone who did not ask: %w", answer)
		}
		forGood = forGood && answer.status == statusMovedForGood
		if err = c.sendParts(ctx, d, to); err == nil && forGood && to != first && to.String() != moved {
			// If this fails, the next letter is redirected again.
			_ = c.seam.Commit(gateway.Work{Notes: []gateway.Note{{Space: spaceMoved, Name: first.key(), Value: to.String()}}})
		}
		if !errors.As(err, &answer) || !answer.isRedirect() {
			return err
		}
	}
	return fmt.Errorf("more than %d redirects, the last being %w", maxRedirects, answer)
}

// sendParts goes on from the last part that was delivered.
func (c *carrier) sendParts(ctx context.Context, d delivery, to address) error {
	name, framed, done := d.name+" "+to.key(), true, 0
	progress, err := c.seam.Note(spaceProgress, name)
	if err != nil {
		return err
	}
	_, _ = fmt.Sscan(progress, &framed, &done) // there is none at first
	for requests := d.requests(to, framed); done < len(requests); {
		answer, err := c.exchange(ctx, d.as, to.host, requests[done])
		switch {
		case done == 0 && isFramed(requests[0]) && refusesFraming(answer, err):
			framed, requests = false, d.requests(to, false)
			continue
		case err != nil:
			return err
		case answer.status/10 != 2:
			return fmt.Errorf("%s answered: %w", to.host, answer)
		}
		note := gateway.Note{Space: spaceProgress, Name: name}
		if done++; done < len(requests) {
			note.Value = fmt.Sprint(framed, done)
		}
		if len(requests) > 1 {
			if err := c.seam.Commit(gateway.Work{Notes: []gateway.Note{note}}); err != nil {
				return err
			}
		}
	}
	return nil
}

func isFramed(request string) bool { return request[strings.IndexAny(request, " \t")] == '\t' }

// refusesFraming knows how servers that speak only B meet C. The reference server hangs up past 2048 bytes.
func refusesFraming(answer response, err error) bool {
	return answer.status == statusBadRequest || answer.status == statusTemporary || errors.Is(err, errNoAnswer) && !errors.Is(err, os.ErrDeadlineExceeded)
}
