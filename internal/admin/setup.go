package admin

import (
	"cmp"
	"crypto/rand"
	"maps"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"echonntp/convert"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/mailhost"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/node/nncp"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

// Setup gets a new node ready for use.
type Setup struct {
	Node *node.Node
	// Networks is for FirstAccount, which must not take the name of a network's guest.
	Networks []gateway.Network
}

// Adopt takes over the node ID and the named areas of an NNCP configuration,
// or all of its areas if none is named. It returns their names, and warns of what keeps one from working.
func (s Setup) Adopt(path string, names []string, warn func(error)) ([]string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	theirs, err := nncp.ReadConfig(path)
	if err != nil {
		return nil, err
	}
	offered := slices.Sorted(maps.Keys(theirs.Areas))
	if len(names) == 0 {
		names = offered
	}
	settings := []config.Setting{config.Set(theirs.Self.ID, "node_id"), config.Set(path, "config", "nncp")}
	for _, name := range names {
		area, known := theirs.Areas[name]
		if !known {
			return nil, fault.Config.Errorf(`%s has no area %q, only %q; "nncp-cfgnew -area NAME" makes one`, path, name, offered)
		}
		if name == config.LocalArea {
			return nil, fault.Config.Errorf("the name %q is kept for posts that stay on this machine; give that area another name in %s", name, path)
		}
		for _, obstacle := range theirs.Obstacles(name) {
			warn(obstacle)
		}
		handle := cmp.Or(area.Handle(), s.Node.Config().Areas[name].Handle, nncp.DefaultHandle)
		settings = append(settings,
			config.Set(area.ID, "id", "area", name),
			config.Set(handle, "handle", "area", name),
			config.Set(area.AllowUnknown, "allow_unknown", "area", name))
	}
	return names, config.Edit(s.Node.Disk, s.Node.Root, settings)
}

const welcomeSubject = "Welcome to echonntp"

const welcome = `# Your node works

This is local.general, a group that stays on this machine. Follow up to this article to try posting: your answer appears here, and its envelope in outbox/local.

To join an NNCP-Echomail network, run "echonntp init" and paste what it prints into NNCP's configuration. Groups then appear as their first messages arrive.

Messages are gemtext: a paragraph to a line, "#" for a heading, "*" for a list item, ">" for a quote and "=>" for a link.
`

// Welcome gives a node without groups its first group and article.
func (s Setup) Welcome() error {
	settings := s.Node.Config()
	groups, err := s.Node.Store.Folders("")
	if _, hasLocal := settings.Areas[config.LocalArea]; err != nil || len(groups) > 0 || !hasLocal {
		return err
	}
	message, _, err := convert.Compose(convert.Draft{
		Sender: settings.NodeID, Group: "general", From: convert.Author{Name: "echonntp"},
		Subject: welcomeSubject, Date: time.Now(), Text: welcome,
	})
	if err != nil {
		return err
	}
	err = s.Node.StoreUnsent(config.LocalArea, message)
	if fault.IsInput(err) {
		return nil // the owner does not want the group
	}
	return err
}

// FirstAccount gives a node that has never had an account its owner. Otherwise it returns no name.
func (s Setup) FirstAccount() (name, password string, err error) {
	if disk.Exists(s.Node.Accounts.Dir) {
		return "", "", nil
	}
	owner := account.Account{Name: "owner", GetsWelcome: true}
	for number := 2; !s.suitsOwner(owner.Name); number++ {
		owner.Name = "owner" + strconv.Itoa(number)
	}
	if me, err := user.Current(); err == nil && s.suitsOwner(me.Username) {
		owner.Name = me.Username
	}
	password = NewPassword()
	if err := owner.SetPassword(password); err != nil {
		return "", "", err
	}
	_, err = Members(s).Add(owner)
	return owner.Name, password, err
}

// NewPassword returns 80 random bits that are easy to type on a phone.
func NewPassword() string { return strings.ToLower(rand.Text()[:16]) }

func (s Setup) suitsOwner(login string) bool {
	return account.IsValidName(login) && login != "root" && login != "nncp" && !s.Node.Config().HasList(login) &&
		mailhost.CheckName(s.Node, s.Networks, login) == nil
}

// HasHandler reports whether NNCP's configuration hands an area's messages to this root.
func (s Setup) HasHandler(area string) bool {
	settings := s.Node.Config()
	theirs, err := nncp.ReadConfig(settings.NNCP.Config)
	if err != nil {
		return false
	}
	handler := nncp.Handler(theirs.Areas[area].Exec[settings.Areas[area].Handle])
	if !handler.Receives() || !handler.IsFor(s.Node.Root) {
		return false
	}
	_, err = exec.LookPath(handler[0])
	return err == nil && handler[len(handler)-1] == "--" && cmp.Or(handler.Flag("area"), area) == area
}
