// Package config reads and edits a root's config.toml.
package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/pelletier/go-toml/v2"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/wildmat"
	"echonntp/internal/sys/fault"
)

// LocalArea is the area that every new root has.
const LocalArea = "local"

// Config is config.toml. docs/configuration.md describes each key.
type Config struct {
	NodeID          string          `toml:"node_id"`
	RequireOrigin   bool            `toml:"require_origin"`
	FallbackCharset string          `toml:"fallback_charset"`
	OnReceive       []string        `toml:"on_receive"`
	Expire          []Expire        `toml:"expire"`
	Listen          Listen          `toml:"listen"`
	NNCP            NNCP            `toml:"nncp"`
	Limits          Limits          `toml:"limits"`
	Cache           Cache           `toml:"cache"`
	FTN             FTN             `toml:"ftn"`
	Misfin          Misfin          `toml:"misfin"`
	Fmsg            Fmsg            `toml:"fmsg"`
	MailHTTPS       MailHTTPS       `toml:"mailhttps"`
	Web             Web             `toml:"web"`
	Areas           map[string]Area `toml:"area"`
}

// Listen says where and how the servers listen. An empty address is the default one.
type Listen struct {
	NNTP         string `toml:"nntp"`
	IMAP         string `toml:"imap"`
	SMTP         string `toml:"smtp"`
	NNTPS        string `toml:"nntps"`
	IMAPS        string `toml:"imaps"`
	SMTPS        string `toml:"smtps"`
	HTTP         string `toml:"http"`
	HTTPS        string `toml:"https"`
	LAN          bool   `toml:"lan"`
	RequireLogin bool   `toml:"require_login"`
	Certificate  string `toml:"certificate"`
	Key          string `toml:"key"`
}

// Web sets up the web forum, which listens only if Listen says so.
type Web struct {
	URL           string   `toml:"url"`
	PublicGroups  string   `toml:"public_groups"`
	Hosts         []string `toml:"hosts"`
	Title         string   `toml:"title"`
	TrustLoopback *bool    `toml:"trust_loopback"` // nil if it is not set
	ReadOnly      bool     `toml:"read_only"`
}

// NNCP says how to run NNCP's programs.
type NNCP struct {
	Config   string   `toml:"config"`
	Exec     string   `toml:"exec"`
	Toss     string   `toml:"toss"`
	Timeout  Duration `toml:"timeout"`
	Patience Duration `toml:"patience"`
}

// Limits bounds what the node takes.
type Limits struct {
	Envelope              Size     `toml:"envelope"`
	Message               Size     `toml:"message"`
	Files                 int      `toml:"files"`
	Groups                int      `toml:"groups"`
	Rejected              Size     `toml:"rejected"`
	Inbox                 Size     `toml:"inbox"`
	Log                   Size     `toml:"log"`
	Connections           int      `toml:"connections"`
	ConnectionsPerAddress int      `toml:"connections_per_address"`
	Idle                  Duration `toml:"idle"`
	Stall                 Duration `toml:"stall"`
}

// Cache bounds what is kept for speed alone.
type Cache struct {
	Memory Size `toml:"memory"`
	Disk   Size `toml:"disk"`
	Fill   bool `toml:"fill"`
}

// Expire is a rule for "echonntp expire".
type Expire struct {
	Groups    string   `toml:"groups"`
	OlderThan Duration `toml:"older_than"`
	ByDate    bool     `toml:"by_date"`
	Keep      int      `toml:"keep"`
}

// Pattern returns the newsgroups that the rule is for.
func (e Expire) Pattern() (wildmat.Wildmat, error) {
	pattern, err := Wildmat(cmp.Or(e.Groups, "*"))
	if err == nil && pattern == nil {
		err = fmt.Errorf(`%q is no pattern of newsgroups; write one as "echo.*,!echo.keep"`, e.Groups)
	}
	return pattern, err
}

// Wildmat compiles a wildmat as an owner wrote it. An empty wildmat matches nothing.
func Wildmat(text string) (wildmat.Wildmat, error) {
	patterns := Patterns(text)
	if len(patterns) == 0 {
		return nil, nil
	}
	compiled, err := wildmat.Compile(strings.Join(patterns, ","))
	if err != nil {
		err = fmt.Errorf(`%q is no pattern of newsgroups: %w; write one as "echo.*,!echo.keep"`, text, err)
	}
	return compiled, err
}

// Patterns returns the patterns of a wildmat, each with its "!" if it has one. It drops spaces and capitals:
// no newsgroup has either, so an exclusion with a space or a capital would exclude nothing.
func Patterns(text string) []string {
	isSeparator := func(r rune) bool { return r == ',' || unicode.IsSpace(r) }
	joined := strings.Join(strings.FieldsFunc(strings.ToLower(text), isSeparator), ",")
	return strings.FieldsFunc(strings.ReplaceAll(joined, "!,", "!"), isSeparator)
}

// TrustsLoopback reports whether a request from this machine may read every group without a login.
// A node that is set up for visitors may be behind a proxy, and a proxy's requests come from this machine too.
func (w Web) TrustsLoopback() bool {
	if w.TrustLoopback != nil {
		return *w.TrustLoopback
	}
	return w.PublicGroups == "" && len(w.Hosts) == 0 && w.URL == ""
}

// Area is one Echomail area.
type Area struct {
	ID            string   `toml:"id"`
	Handle        string   `toml:"handle"`
	AllowUnknown  bool     `toml:"allow_unknown"`
	OnlyGroups    []string `toml:"only_groups"`
	IgnoreGroups  []string `toml:"ignore_groups"`
	IgnoreSenders []string `toml:"ignore_senders"`
	Command       []string `toml:"command"`
}

// Sends reports whether the area's envelopes leave this node.
func (a Area) Sends() bool { return a.ID != "" || len(a.Command) > 0 }

// SendsByNNCP reports whether they leave through NNCP's programs.
func (a Area) SendsByNNCP() bool { return a.ID != "" && len(a.Command) == 0 }

// Accepts reports whether the area takes a group.
func (a Area) Accepts(group string) bool {
	return (a.OnlyGroups == nil || slices.Contains(a.OnlyGroups, group)) && !slices.Contains(a.IgnoreGroups, group)
}

// AreaNames returns the names of the areas, sorted.
func (c *Config) AreaNames() []string { return slices.Sorted(maps.Keys(c.Areas)) }

// ForEnvelopes returns the limits that apply to one envelope.
func (l Limits) ForEnvelopes() envelope.Limits {
	return envelope.Limits{Envelope: int64(l.Envelope), Message: int64(l.Message), Files: l.Files}
}

// Mail returns the size limit of a mail, which leaves room for base64.
func (l Limits) Mail() int64 { return int64(l.Envelope+l.Message)*3/2 + mailtext.MaxHeader }

// Default returns the value of every key that a file leaves out.
func Default() *Config {
	return &Config{
		FallbackCharset: "windows-1252",
		NNCP:            NNCP{Exec: "nncp-exec", Toss: "nncp-toss", Timeout: Duration(5 * time.Minute), Patience: Duration(7 * 24 * time.Hour)},
		Limits: Limits{
			Envelope: 256 << 20, Message: 16 << 20, Files: 1000, Groups: 10_000, Rejected: 512 << 20, Inbox: 1 << 30, Log: 1 << 20,
			Connections: 2000, ConnectionsPerAddress: 100, Idle: Duration(30 * time.Minute), Stall: Duration(time.Minute),
		},
		FTN:       FTN{Origin: "NNCP-Echomail", MaxBundle: 32 << 20},
		Misfin:    Misfin{Listen: ":1958", LettersPerMinute: 30},
		Fmsg:      Fmsg{Listen: ":4930", LettersPerMinute: 600},
		MailHTTPS: MailHTTPS{Listen: ":443", Poll: Duration(15 * time.Minute), GuestQuota: 256 << 20, LettersPerMinute: 600},
		Cache:     Cache{Memory: 64 << 20, Disk: 4 << 30, Fill: true},
	}
}

// Path returns the configuration file of a root.
func Path(root string) string { return filepath.Join(root, "config.toml") }

// Load reads a root's configuration.
func Load(root string) (*Config, error) {
	text, err := readText(Path(root))
	if err != nil {
		return nil, err
	}
	return parse(Path(root), text)
}

// readText takes the file as any editor may have saved it.
func readText(path string) (string, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return "", fault.Config.Errorf("%w", err)
	}
	text, err := mailtext.DecodeText(raw, "", "utf-8")
	if err != nil {
		return "", fault.Config.Errorf("%s: %w; save it as UTF-8", path, err)
	}
	return strings.ReplaceAll(text, "\r\n", "\n"), nil
}

func parse(path, text string) (*Config, error) {
	c := Default()
	err := toml.NewDecoder(bytes.NewReader([]byte(text))).DisallowUnknownFields().Decode(c)
	var unknown *toml.StrictMissingError
	var malformed *toml.DecodeError
	switch {
	case errors.As(err, &unknown):
		line, _ := unknown.Errors[0].Position()
		err = fmt.Errorf("line %d: unknown key %q; docs/configuration.md lists the keys", line, strings.Join(unknown.Errors[0].Key(), "."))
	case errors.As(err, &malformed):
		line, _ := malformed.Position()
		cause := strings.TrimPrefix(malformed.Error(), "toml: ")
		if strings.HasSuffix(cause, "of type []string") {
			cause = `this key takes a list, such as ["one", "two"]`
		}
		err = fmt.Errorf("line %d: %s", line, cause)
	case err == nil:
		err = c.check()
	}
	if err != nil {
		return nil, fault.Config.Errorf("%s: %w", path, err)
	}
	return c, nil
}
