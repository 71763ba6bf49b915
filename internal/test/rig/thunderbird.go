package rig

import (
	"bufio"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

// Thunderbird is a headless Thunderbird with an empty profile, driven over Marionette.
type Thunderbird struct {
	t      testing.TB
	client *Client
	lastID int
}

// StartThunderbird starts one that ends with the test.
func StartThunderbird(t testing.TB) *Thunderbird {
	t.Helper()
	Need(t, "thunderbird", "thunderbird")
	home := t.TempDir()
	profile := filepath.Dir(WriteFile(t, home, "profile/user.js", preferences()))
	cmd := Command(t, "thunderbird", "--headless", "--marionette", "--remote-allow-system-access", "--no-remote", "--profile", profile)
	cmd.Env = append(cmd.Env, "HOME="+home, "MOZ_REMOTE_SETTINGS_DEVTOOLS=1", "MOZ_CRASHREPORTER_DISABLE=1",
		"MOZ_HEADLESS_WIDTH=1280", "MOZ_HEADLESS_HEIGHT=720")
	fixture.OK(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Cancel()
		_ = cmd.Wait()
	})
	var port []byte
	fixture.Eventually(t, "Thunderbird to start", func() bool {
		port, _ = os.ReadFile(filepath.Join(profile, "MarionetteActivePort"))
		return len(port) > 0
	})
	tb := &Thunderbird{t: t, client: Dial(t, "127.0.0.1:"+strings.TrimSpace(string(port)))}
	tb.readFrame(tb.client.In)
	tb.call("WebDriver:NewSession", `{"unhandledPromptBehavior":"ignore","timeouts":{"script":90000}}`)
	tb.call("Marionette:SetContext", `{"value":"chrome"}`)
	return tb
}

func preferences() string {
	var out strings.Builder
	for line := range strings.Lines(ReadFile(Source("testdata", "thunderbird", "preferences.txt"))) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), " = "); ok {
			_, _ = fmt.Fprintf(&out, "user_pref(%q, %s);\n", name, value)
		}
	}
	return out.String()
}

func (tb *Thunderbird) readFrame(in *bufio.Reader) []byte {
	tb.t.Helper()
	_ = tb.client.Conn.SetReadDeadline(time.Now().Add(2 * fixture.Patience))
	var size int
	_, err := fmt.Fscanf(in, "%d:", &size)
	fixture.OK(tb.t, err)
	return fixture.Must(io.ReadAll(io.LimitReader(in, int64(size))))
}

// call returns the command's value if it is a string.
func (tb *Thunderbird) call(command, parameters string) string {
	tb.t.Helper()
	tb.lastID++
	request := fmt.Sprintf(`[0,%d,%q,%s]`, tb.lastID, command, parameters)
	fixture.Must(fmt.Fprintf(tb.client.Conn, "%d:%s", len(request), request))
	var reply [4]json.RawMessage
	fixture.OK(tb.t, json.Unmarshal(tb.readFrame(tb.client.In), &reply))
	if string(reply[2]) != "null" {
		tb.t.Fatalf("%s: %.1500s", command, reply[2])
	}
	var result struct{ Value string }
	_ = json.Unmarshal(reply[3], &result)
	return result.Value
}

// Do calls a function of testdata/thunderbird/driver.js, and returns its result as text.
func (tb *Thunderbird) Do(function string, args ...string) string {
	tb.t.Helper()
	script := ReadFile(Source("testdata", "thunderbird", "driver.js")) +
		"\nreturn started().then(() => " + function + "(...arguments)).then(String);"
	return tb.call("WebDriver:ExecuteScript", fmt.Sprintf(`{"sandbox":"system","script":%s,"args":%s}`,
		fixture.Must(json.Marshal(script)), fixture.Must(json.Marshal(append([]string{}, args...)))))
}

// KeepScreen saves a screenshot as the function KeepScreen does.
func (tb *Thunderbird) KeepScreen(name string) {
	KeepScreen(tb.t, name, string(fixture.Must(base64.StdEncoding.DecodeString(tb.call("WebDriver:TakeScreenshot", `{"full":false}`)))))
}
