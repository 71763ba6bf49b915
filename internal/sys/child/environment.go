package child

import (
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
)

// UsualPath returns the PATH that stands in for a missing one.
func UsualPath() string {
	dirs := []string{"/usr/local/bin", "/usr/bin", "/bin", "/usr/local/sbin", "/usr/sbin", "/sbin"}
	if home := os.Getenv("HOME"); filepath.IsAbs(home) {
		dirs = append([]string{home + "/.local/bin", home + "/bin"}, append(dirs, home+"/go/bin")...)
	}
	return strings.Join(dirs, ":")
}

// CompleteEnvironment gives this process the variables of a login where it
// lacks them. NNCP passes none to its handlers.
func CompleteEnvironment() {
	setIfMissing := func(name, value string) {
		if os.Getenv(name) == "" {
			_ = os.Setenv(name, value) // fails only for a NUL
		}
	}
	if os.Getenv("HOME") != "" && os.Getenv("PATH") != "" {
		return
	}
	if me, err := user.LookupId(strconv.Itoa(os.Geteuid())); err == nil {
		setIfMissing("HOME", me.HomeDir)
		setIfMissing("USER", me.Username)
		setIfMissing("LOGNAME", me.Username)
	}
	setIfMissing("PATH", UsualPath())
}
