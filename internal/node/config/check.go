package config

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/fault"
)

const (
	// MaxEnvelope keeps a stored mail within the 32 bits that IMAP has for sizes.
	MaxEnvelope = 1 << 30
	maxAreaName = 64
)

func (c *Config) check() error {
	if !envelope.IsNodeID(c.NodeID) {
		return errors.New(`node_id must be the 52 characters of an NNCP node ID; "echonntp init" sets it`)
	}
	if _, err := mailtext.Charset(c.FallbackCharset); err != nil {
		return fmt.Errorf("fallback_charset: %w; use a name such as windows-1252 or koi8-r", err)
	}
	if (c.Listen.Certificate == "") != (c.Listen.Key == "") {
		return errors.New("listen.certificate and listen.key go together; set both or neither")
	}
	for _, rule := range c.Expire {
		if _, err := rule.Pattern(); err != nil {
			return fmt.Errorf("expire.groups: %w", err)
		}
	}
	if _, err := Wildmat(c.Web.PublicGroups); err != nil {
		return fmt.Errorf("web.public_groups: %w", err)
	}
	if slices.ContainsFunc(c.Web.Hosts, func(host string) bool { return strings.Contains(host, "/") || strings.Count(host, ":") == 1 }) {
		return errors.New(`web.hosts takes names such as "forum.example.org", without https:// or a port`)
	}
	return errors.Join(c.Web.checkURL(), c.checkHosts(), c.checkLimits(), c.checkAreas())
}

func (c *Config) checkHosts() error {
	for table, hosts := range map[string]map[string]string{"misfin": c.Misfin.Hosts, "fmsg": c.Fmsg.Hosts, "mailhttps": c.MailHTTPS.Hosts} {
		for host, at := range hosts {
			if _, _, err := net.SplitHostPort(at); err != nil {
				return fmt.Errorf(`%s.hosts: %q needs an address with a port, as "192.168.1.5:PORT"`, table, host)
			}
		}
	}
	return nil
}

func (c *Config) checkLimits() error {
	l := c.Limits
	for key, value := range map[string]int64{
		"limits.envelope": int64(l.Envelope), "limits.message": int64(l.Message), "limits.files": int64(l.Files),
		"limits.groups": int64(l.Groups), "limits.rejected": int64(l.Rejected), "limits.inbox": int64(l.Inbox), "limits.log": int64(l.Log),
		"limits.connections": int64(l.Connections), "limits.connections_per_address": int64(l.ConnectionsPerAddress),
		"limits.idle": int64(l.Idle), "limits.stall": int64(l.Stall), "nncp.timeout": int64(c.NNCP.Timeout), "nncp.patience": int64(c.NNCP.Patience),
		"ftn.max_bundle": int64(c.FTN.MaxBundle), "misfin.letters_per_minute": int64(c.Misfin.LettersPerMinute),
		"fmsg.letters_per_minute": int64(c.Fmsg.LettersPerMinute), "mailhttps.letters_per_minute": int64(c.MailHTTPS.LettersPerMinute),
		"mailhttps.poll": int64(c.MailHTTPS.Poll), "mailhttps.guest_quota": int64(c.MailHTTPS.GuestQuota),
	} {
		if value <= 0 {
			return fmt.Errorf("%s must be more than 0", key)
		}
	}
	if l.Envelope > MaxEnvelope || l.Message > MaxEnvelope {
		return errors.New("limits.envelope and limits.message can be 1 GiB at most")
	}
	return nil
}

func (c *Config) checkAreas() error {
	byID := map[string]string{}
	for _, name := range c.AreaNames() {
		area := c.Areas[name]
		switch {
		case name == "" || len(name) > maxAreaName || name != mailtext.OneLine(name):
			return fmt.Errorf("the area name %q must be 1 to %d bytes without control characters", name, maxAreaName)
		case area.ID != "" && !envelope.IsNodeID(area.ID):
			return fmt.Errorf(`area.%s.id must be the 52 characters of an NNCP area ID; "echonntp init" sets it`, name)
		case area.ID != "" && byID[area.ID] != "":
			return fmt.Errorf("the areas %s and %s have the same id; remove one", byID[area.ID], name)
		case slices.ContainsFunc(area.IgnoreSenders, func(id string) bool { return !envelope.IsNodeID(id) }):
			return fmt.Errorf("area.%s.ignore_senders takes node IDs; copy the 52 characters from a message's X-Echomail-Sender field", name)
		case strings.HasPrefix(area.Handle, "-"):
			return fmt.Errorf("area.%s.handle must not start with a dash", name)
		}
		byID[area.ID] = name
	}
	return nil
}

// CheckHasArea refuses an area that has groups but is no longer configured.
func (c *Config) CheckHasArea(area string) error {
	if _, known := c.Areas[area]; !known {
		return fault.WithShellAdvice(fault.Input.Errorf("the area %s is no longer in config.toml", area), `"echonntp init" adds it again`)
	}
	return nil
}
