//go:build linux

package main

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// tag is an IMAP tag that no message's line starts with.
const tag = "=T= "

// client does as little as it can with what it reads, so that the times are the server's.
type client struct {
	conn *net.TCPConn
	raw  syscall.RawConn
	imap bool
	read []byte // every reply so far
	ends []int  // where each ends
}

// dial reads the greeting. The replies go into buffer, so that a run can reuse the memory of the last.
func dial(address string, imap bool, buffer []byte) *client {
	c := &client{conn: must(net.Dial("tcp", address)).(*net.TCPConn), imap: imap, read: buffer[:0]}
	c.raw = must(c.conn.SyscallConn())
	check(c.conn.SetDeadline(time.Now().Add(time.Hour)))
	c.receive(func(reply []byte) bool { return bytes.HasSuffix(reply, []byte("\r\n")) })
	return c
}

func (c *client) close() { _ = c.conn.Close() }

func (c *client) ask(command string) {
	if c.imap {
		command = tag + command
	}
	must(c.conn.Write([]byte(command + "\r\n")))
	// Without this INN waits 40 ms an article for a delayed acknowledgement.
	check(c.raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 1) }))
	c.receive(func(reply []byte) bool {
		if !bytes.HasSuffix(reply, []byte("\r\n")) {
			return false
		}
		status, good := reply, reply[0] == '2'
		if c.imap {
			if status = reply[bytes.LastIndexByte(reply[:len(reply)-1], '\n')+1:]; !bytes.HasPrefix(status, []byte(tag)) {
				return false
			}
			good = bytes.HasPrefix(status, []byte(tag+"OK"))
		}
		if !good {
			check(fmt.Errorf("%s: %.200s", command, status))
		}
		return c.imap || !bytes.HasPrefix(reply, []byte("22")) || bytes.HasSuffix(reply, []byte("\r\n.\r\n"))
	})
}

func (c *client) receive(complete func([]byte) bool) {
	for start := len(c.read); !complete(c.read[start:]); {
		c.read = slices.Grow(c.read, 4096)
		c.read = c.read[:len(c.read)+must(c.conn.Read(c.read[len(c.read):cap(c.read)]))]
	}
	c.ends = append(c.ends, len(c.read))
}

// reply returns the reply to the nth command. The greeting is the 0th.
func (c *client) reply(n int) []byte {
	if n == 0 {
		return c.read[:c.ends[0]]
	}
	return c.read[c.ends[n-1]:c.ends[n]]
}

// replay serves recorded replies from memory, which shows what loopback and the client alone cost.
func replay(greeting []byte, replies map[string][]byte) (address string, stop func()) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	var running sync.WaitGroup
	running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			running.Go(func() {
				defer conn.Close()
				_, _ = conn.Write(greeting)
				for commands := bufio.NewScanner(conn); commands.Scan(); {
					_, _ = conn.Write(replies[strings.TrimPrefix(commands.Text(), tag)])
				}
			})
		}
	})
	return listener.Addr().String(), func() {
		_ = listener.Close()
		running.Wait()
	}
}
