package admin

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"

	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/sys/disk"
)

// FileLog returns a logger to the root's log file, for commands that NNCP
// runs: it does not show what they print.
func FileLog(root string) *slog.Logger { return slog.New(slog.NewTextHandler(logFile(root), nil)) }

// logFile opens the file for each line, so that any number of processes can share it.
type logFile string

func (root logFile) Write(line []byte) (int, error) {
	if err := node.CheckOwner(string(root)); err != nil {
		return 0, err
	}
	path := filepath.Join(string(root), "log")
	// The limit covers the file and its predecessor together.
	if info, err := os.Stat(path); err == nil && info.Size()+int64(len(line)) > root.limit()/2 {
		_ = os.Rename(path, path+".old") // another process may have been first
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, disk.Shared)
	if err != nil {
		return 0, err
	}
	written, err := file.Write(line)
	return written, errors.Join(err, file.Close())
}

func (root logFile) limit() int64 {
	settings, err := config.Load(string(root))
	if err != nil {
		settings = config.Default()
	}
	return int64(settings.Limits.Log)
}
