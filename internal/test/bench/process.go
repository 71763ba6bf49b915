//go:build linux

package main

import (
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// command prepares a program, as another user unless that is "".
func (b *bench) command(as string, argv ...string) *exec.Cmd {
	cmd := exec.CommandContext(b.ctx, argv[0], argv[1:]...)
	cmd.Dir, cmd.SysProcAttr = b.dir, &syscall.SysProcAttr{Setpgid: true}
	if as != "" {
		who := must(user.Lookup(as))
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: uint32(must(strconv.Atoi(who.Uid))), Gid: uint32(must(strconv.Atoi(who.Gid)))}
	}
	return cmd
}

// output runs a program to its end, and returns what it printed.
func output(cmd *exec.Cmd, stdin string) string {
	cmd.Stdin = strings.NewReader(stdin)
	printed, err := cmd.CombinedOutput()
	if err != nil {
		check(fmt.Errorf("%q: %w: %s", cmd.Args, err, printed))
	}
	return string(printed)
}

// timeRun runs a program to its end, and returns how long that took.
func timeRun(cmd *exec.Cmd, stdin string) time.Duration {
	start := time.Now()
	output(cmd, stdin)
	return time.Since(start)
}

// startServer starts a program and waits for its port. It is stopped by the
// function returned, or at the end of the run.
func (b *bench) startServer(cmd *exec.Cmd, address string) (stop func()) {
	log := must(os.CreateTemp(b.dir, "log"))
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	check(cmd.Start())
	stop = sync.OnceFunc(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM)
		defer time.AfterFunc(3*time.Second, func() { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }).Stop()
		_ = cmd.Wait()
	})
	b.stops = append(b.stops, stop)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			_ = conn.Close()
			return stop
		}
		if time.Now().After(deadline) || b.ctx.Err() != nil {
			check(fmt.Errorf("%s did not start: %s", cmd.Path, must(os.ReadFile(log.Name()))))
		}
	}
}

func freeAddress() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return listener.Addr().String()
}

func portOf(address string) string { return address[strings.LastIndexByte(address, ':')+1:] }

// memory returns a field of a process's status, in MiB.
func memory(pid int, field string) int {
	status := must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))
	return must(strconv.Atoi(string(regexp.MustCompile(field + `:\s*(\d+)`).FindSubmatch(status)[1]))) >> 10
}

// diskUse returns the size of the files in a tree, and the space that they take, in MB.
func diskUse(dir string) (size, space float64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if info, err := entry.Info(); err == nil {
			size, space = size+float64(info.Size()), space+512*float64(info.Sys().(*syscall.Stat_t).Blocks)
		}
		return nil
	})
	return size / 1e6, space / 1e6
}

// readAll brings a directory's files into the kernel's cache, from which the first of a million may have gone.
func readAll(dir string) {
	const atOnce = 16
	entries := must(os.ReadDir(dir))
	var reading sync.WaitGroup
	for some := range slices.Chunk(entries, len(entries)/atOnce+1) {
		reading.Go(func() {
			for _, entry := range some {
				_, _ = os.ReadFile(filepath.Join(dir, entry.Name())) // the import reports a failure
			}
		})
	}
	reading.Wait()
}

// cpuTime returns what a process has used so far, to the 10 ms that the kernel counts in.
func cpuTime(pid int) time.Duration {
	_, after, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)))), ") ")
	fields := strings.Fields(after)
	return time.Duration(must(strconv.Atoi(fields[11]))+must(strconv.Atoi(fields[12]))) * 10 * time.Millisecond
}
