package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v3"

	"echonntp/internal/admin"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/node/directions"
	"echonntp/internal/serve"
)

func serveCommand() *cli.Command {
	address := func(name, what, fallback string) cli.Flag {
		return &cli.StringFlag{Name: name, Usage: "listen for " + what + " on `ADDR`", DefaultText: fallback}
	}
	return &cli.Command{
		Name:  "serve",
		Usage: "run the servers and the outbox",
		Description: "An address is HOST:PORT, a port alone, or \"off\". Port 0 picks a free one.\n\n" +
			"Example:\n   echonntp serve --nntp 127.0.0.1:1119 --imap off",
		Flags: []cli.Flag{
			address("nntp", "newsreaders", "127.0.0.1:1119"),
			address("imap", "mail clients", "127.0.0.1:1143"),
			address("smtp", "posts by mail", "127.0.0.1:1587"),
			&cli.BoolFlag{Name: "lan", Usage: "listen on every interface, with logins and TLS"},
			address("nntps", "NNTP over TLS", "port 1563 with --lan"),
			address("imaps", "IMAP over TLS", "port 1993 with --lan"),
			address("smtps", "SMTP over TLS", "port 1465 with --lan"),
			address("http", "web browsers, to read and post as in a forum,", "off"),
			address("https", "the same over TLS", "off"),
		},
		Action: runServers,
	}
}

func runServers(ctx context.Context, cmd *cli.Command) (err error) {
	if err := wantArgs(cmd, 0, 0); err != nil {
		return err
	}
	root, err := enterRoot(cmd)
	if err != nil {
		return err
	}
	defer func() { root.leave(err) }()
	n, err := node.Open(root.dir, node.Options{Log: slog.New(slog.NewTextHandler(os.Stderr, nil))})
	if err != nil {
		return err
	}
	defer n.Close()
	ctx, stop := interruptible(ctx)
	defer stop()
	limitGarbage(ctx)
	settings := n.Config().Listen
	for flag, setting := range map[string]*string{
		"nntp": &settings.NNTP, "imap": &settings.IMAP, "smtp": &settings.SMTP,
		"nntps": &settings.NNTPS, "imaps": &settings.IMAPS, "smtps": &settings.SMTPS, "http": &settings.HTTP, "https": &settings.HTTPS,
	} {
		if cmd.IsSet(flag) {
			*setting = cmd.String(flag)
		}
	}
	if cmd.IsSet("lan") {
		settings.LAN = cmd.Bool("lan")
	}
	// Ports first: a failure after the password is made would lose it.
	s, err := serve.Listen(n, settings, networks())
	if err != nil {
		return err
	}
	defer s.Close()
	root.keep()
	if err := (admin.Setup{Node: n}).Welcome(); err != nil {
		return err
	}
	name, password, err := (admin.Setup{Node: n, Networks: networks()}).FirstAccount()
	if err != nil {
		return err
	}
	err = s.Run(ctx, func() {
		_, _ = fmt.Fprint(exactOutput(), banner(n, s, name, password))
		n.Log.Info("ready", "root", n.Root, "certificate", cmp.Or(s.Fingerprint, "none"))
	})
	n.Log.Info("stopped")
	return err
}

func banner(n *node.Node, s *serve.Server, name, password string) string {
	var out strings.Builder
	add := func(format string, args ...any) { _, _ = fmt.Fprintf(&out, format+"\n", args...) }
	add("echonntp is serving %s\n", n.Root)
	var slrn string
	for _, endpoint := range s.Endpoints {
		at, security := endpoint.Address(), "this machine only, no encryption"
		switch {
		case endpoint.Gateway != nil:
			security = "letters for " + endpoint.Gateway.Host()
		case endpoint.TLS:
			security = "SSL/TLS"
		case !at.IP.IsLoopback() && endpoint.Protocol == serve.HTTP:
			security = "other machines read only web.public_groups"
		case !at.IP.IsLoopback():
			security = "STARTTLS"
		}
		host := at.IP.String()
		if at.IP.IsUnspecified() {
			host, _ = os.Hostname()
		}
		add("  %-6s %s  (%s)", strings.ToUpper(endpoint.Name()), net.JoinHostPort(host, strconv.Itoa(at.Port)), security)
		if endpoint.Protocol == serve.NNTP && !endpoint.TLS && at.IP.IsUnspecified() {
			slrn = "127.0.0.1:" + strconv.Itoa(at.Port)
		} else if endpoint.Protocol == serve.NNTP && !endpoint.TLS && at.IP.IsLoopback() {
			slrn = at.String()
		}
	}
	if addresses := lanAddresses(s); len(addresses) > 0 {
		add("\nFrom other machines, the server is %s", strings.Join(addresses, " or "))
	}
	if s.Fingerprint != "" {
		add("\nCertificate SHA-256: %s", s.Fingerprint)
	}
	if slices.ContainsFunc(s.Endpoints, func(e serve.Endpoint) bool { return e.Protocol == serve.HTTP }) {
		add("\nIn a browser:     %s", strings.Join(browserLines(n, s), "\n                  "))
		add("Open to anyone:   %s", cmp.Or(mailtext.Truncate(strings.Join(s.PublicGroups(), ", "), 500), "no group"))
		if !n.Config().Web.TrustsLoopback() {
			add("                  (the other groups need a login, on this machine too)")
		}
		add("To add a member:  echonntp user invite NAME")
	}
	if slrn != "" {
		add("\nRead with slrn:   NNTPSERVER=%s slrn --create", slrn)
		add("                  (if it wants a host name, put this in ~/.slrnrc: set hostname \"example.org\")")
		add("In Thunderbird:   add a newsgroup account with that server and port")
	}
	if name != "" {
		add("\nThe owner's login, for mail clients. It is shown only this once:\n  user      %s\n  password  %s", name, password)
		add("To set the name on its posts: echonntp user set %s --full-name \"Your Name\"", name)
	}
	add("\nStop with Ctrl-C.")
	return out.String()
}

// browserLines returns the addresses at which members can log in on the web, best first, and says whom those leave out.
func browserLines(n *node.Node, s *serve.Server) (lines []string) {
	hasFrontPage := n.Config().Web.URL != ""
	if hasFrontPage {
		lines = append(lines, n.Config().Web.FrontPage().String())
	}
	forum, takesLogins := directions.To(n, s.Ports(), "").ForumListener()
	if takesLogins && !slices.Contains(lines, forum.URL) {
		lines = append(lines, forum.URL)
	}
	isPlainForOthers := slices.ContainsFunc(s.Endpoints, func(e serve.Endpoint) bool {
		return e.Protocol == serve.HTTP && !e.TLS && !e.Address().IP.IsLoopback()
	})
	if isPlainForOthers && !hasFrontPage && (!takesLogins || forum.IsLocal) {
		lines = append(lines, "(other machines can log in only over HTTPS; add --https 8443)")
	}
	return lines
}

// lanAddresses returns this machine's IP addresses, if anything listens on them all. A phone may not know its name.
func lanAddresses(s *serve.Server) []string {
	if !slices.ContainsFunc(s.Endpoints, func(e serve.Endpoint) bool { return e.Gateway == nil && e.Address().IP.IsUnspecified() }) {
		return nil
	}
	return directions.MachineAddresses()
}
