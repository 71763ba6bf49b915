package rig

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"echonntp/internal/test/fixture"
)

const binaryVariable = "ECHONNTP_TEST_BINARY"

// Main builds the binary, runs a package's tests, and returns their exit code.
func Main(m *testing.M) int {
	if os.Getenv(binaryVariable) != "" {
		return m.Run()
	}
	dir := fixture.Must(os.MkdirTemp("", "echonntp-bin"))
	defer os.RemoveAll(dir)
	if err := install(dir); err != nil {
		fmt.Println("cannot build echonntp:", err)
		return 1
	}
	return m.Run()
}

// Binary returns the path of the binary that Main built.
func Binary() string {
	dependOnSources()
	return os.Getenv(binaryVariable)
}

// install gives the package its own copy of the binary, which no later build can change.
func install(dir string) error {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = dir
	}
	content, err := build(filepath.Join(cache, "echonntp-test"))
	if err != nil {
		return err
	}
	binary := filepath.Join(dir, "echonntp")
	if err := os.WriteFile(binary, content, 0o755); err != nil {
		return err
	}
	// Some tests run it as another user. The race detector's pause at exit would add a second to every command.
	return errors.Join(os.Chmod(dir, 0o755), os.Setenv(binaryVariable, binary), os.Setenv("GORACE", "atexit_sleep_ms=0 halt_on_error=1"))
}

// build returns the binary's content. It keeps the last binary of each source tree in cache,
// because "go build" links nothing when its output already has the right build ID.
func build(cache string) ([]byte, error) {
	race := fmt.Sprint("-race=", Race())
	binary := filepath.Join(cache, fmt.Sprintf("%.8x", sha256.Sum256([]byte(Source()+race))))
	if err := os.MkdirAll(cache, 0o700); err != nil {
		return nil, err
	}
	lock, err := os.Create(binary + ".lock")
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return nil, fmt.Errorf("locking %s: %w", lock.Name(), err)
	}
	// The binary has another name until the build ends, so that a killed build leaves no half of one to trust.
	pending := binary + ".new"
	if err := os.RemoveAll(pending); err != nil {
		return nil, err
	}
	if err := os.Rename(binary, pending); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	// Under the race detector, bcrypt's cipher would add most of a second to every login.
	const plainCipher = "-gcflags=golang.org/x/crypto/blowfish=-race=false"
	output, err := exec.Command("go", "build", race, plainCipher, "-o", pending, Source("cmd", "echonntp")).CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("%w\n%s", err, output)
	}
	if err := os.Rename(pending, binary); err != nil {
		return nil, err
	}
	return os.ReadFile(binary)
}

// dependOnSources looks at every source file, which makes "go test" drop its cached results when one changes.
// It counts only while tests run, so Main cannot do it.
var dependOnSources = sync.OnceFunc(func() { //nolint:gochecknoglobals // once for the process
	for _, dir := range []string{"cmd", "convert", "envelope", "imapd", "internal", "nntpd", "packaging", "scripts", "store"} {
		_ = filepath.WalkDir(Source(dir), func(path string, _ fs.DirEntry, _ error) error {
			_, _ = os.Stat(path)
			return nil
		})
	}
})
