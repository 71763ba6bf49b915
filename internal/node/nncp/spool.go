package nncp

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"echonntp/envelope"
	"echonntp/internal/node/queue"
	"echonntp/internal/sys/disk"
)

// NNCP's spool has a directory for each node, by ID. In it, tx/ and rx/ hold packets, and
// area/AREA/ has an empty file for each of an area's messages that the node has had.

var errUntossed = errors.New("nncp-toss did not take the packet")

// SpoolDir returns the spool that NNCP's programs use.
func (c *Config) SpoolDir() string { return cmp.Or(os.Getenv("NNCPSPOOL"), c.Spool) }

// areaSpool is what the spool shows of one area's outgoing messages.
type areaSpool struct {
	dir         string
	self, area  string   // IDs
	subscribers []string // IDs
}

// traces are names in the spool: packets to this node, and the marks of messages that it has had.
type traces struct {
	packets, messages []string
}

func (s *areaSpool) packetDir() string { return filepath.Join(s.dir, s.self, "tx") }

func (s *areaSpool) messageDir(node string) string { return filepath.Join(s.dir, node, "area", s.area) }

// look fails if there is no spool that we can read.
func (s *areaSpool) look() (traces, error) {
	if s == nil || s.dir == "" {
		return traces{}, fs.ErrNotExist
	}
	packets, err := hashNames(s.packetDir())
	if err != nil {
		return traces{}, err
	}
	messages, err := hashNames(s.messageDir(s.self))
	return traces{packets, messages}, err
}

// hashNames returns the sorted names of a directory's packets or marks.
func hashNames(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var names []string
	for _, entry := range entries {
		if envelope.IsNodeID(entry.Name()) { // a hash has the same form
			names = append(names, entry.Name())
		}
	}
	return names, err
}

func (t traces) without(old traces) traces {
	newIn := func(names, old []string) []string {
		return slices.DeleteFunc(names, func(name string) bool {
			_, found := slices.BinarySearch(old, name)
			return found
		})
	}
	return traces{newIn(t.packets, old.packets), newIn(t.messages, old.messages)}
}

func (t traces) ticket() string {
	return strings.Join(t.packets, " ") + "/" + strings.Join(t.messages, " ")
}

func parseTicket(ticket string) traces {
	packets, messages, _ := strings.Cut(ticket, "/")
	return traces{strings.Fields(packets), strings.Fields(messages)}
}

// judge returns nil if a toss has passed a ticket's message on to every subscriber.
func (s *areaSpool) judge(ticket string, tossErr error) error {
	if ticket == unobserved {
		return tossErr
	}
	if s == nil {
		return fmt.Errorf("NNCP's configuration no longer shows the area; %w", queue.ErrSendAgain)
	}
	ours := parseTicket(ticket)
	// A toss makes the marks and then removes the packet, so look in the other order.
	waiting := slices.ContainsFunc(ours.packets, func(name string) bool { return disk.Exists(filepath.Join(s.packetDir(), name)) })
	switch {
	case len(ours.messages) > 0 && s.isPassedOn(ours.messages):
		return nil
	case waiting:
		return fmt.Errorf("%w: %w", errUntossed, cmp.Or(lockProblem(filepath.Join(s.dir, s.self)), tossErr, errors.New("see NNCP's log")))
	case len(ours.messages) > 0:
		return fmt.Errorf("the packet left NNCP's spool without going to every subscriber; %w", queue.ErrSendAgain)
	}
	return nil
}

func (s *areaSpool) isPassedOn(messages []string) bool {
	for _, subscriber := range s.subscribers {
		for _, message := range messages {
			if _, err := os.Stat(filepath.Join(s.messageDir(subscriber), message)); err != nil {
				return false
			}
		}
	}
	return true
}

// lockProblem returns why nncp-toss would pass over a node's directory, or nil.
func lockProblem(nodeDir string) error {
	path := filepath.Join(nodeDir, "toss.lock")
	lock, err := os.OpenFile(path, os.O_WRONLY, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("%w; remove that file, and run NNCP's programs only as its own user", err)
	}
	defer lock.Close()
	if errors.Is(disk.Flock(lock, 0), disk.ErrLocked) {
		return fmt.Errorf("another process holds %s", path)
	}
	disk.Unlock(lock)
	return nil
}

// ClosedLocks returns the toss locks that this user cannot open, as after a toss by the superuser.
func (c *Config) ClosedLocks() (paths []string) {
	for _, name := range slices.Sorted(maps.Keys(c.Neighbours)) {
		path := filepath.Join(c.SpoolDir(), c.Neighbours[name].ID, "toss.lock")
		if _, err := os.Stat(path); err == nil && errors.Is(unix.Access(path, unix.W_OK), fs.ErrPermission) {
			paths = append(paths, path)
		}
	}
	return paths
}
