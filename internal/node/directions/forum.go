package directions

import (
	"cmp"
	"net"
	"net/url"
	"slices"
	"strings"

	"echonntp/internal/node/config"
	"echonntp/internal/sys/fault"
)

// Forum is the address at which members log in on the web.
type Forum struct {
	URL string // of the front page, with a slash at its end
	// IsLocal says that the address works only on the node's own machine.
	IsLocal bool
}

// IsSecure reports whether the address is one of HTTPS.
func (f Forum) IsSecure() bool { return strings.HasPrefix(f.URL, "https:") }

// Forum returns web.url, or else the address of the best web listener. The error says why members have no such address.
func (d Directions) Forum() (Forum, error) {
	isOn := slices.ContainsFunc(d.ports.Listeners, func(l config.Listener) bool { return l.Protocol == config.HTTP })
	// A serve that is not running may yet be started with --http.
	if web := d.node.Config().Web; web.URL != "" && (isOn || !d.IsRunning) {
		return Forum{URL: web.FrontPage().String(), IsLocal: isLoopback(web.FrontPage().Hostname())}, nil
	}
	forum, hasListener := d.ForumListener()
	switch {
	case hasListener:
		return forum, nil
	case !d.IsRunning:
		return Forum{}, fault.Config.Errorf(`the web forum has no address, because serve is not running and web.url is not set; start "echonntp serve --lan --https 8443", or set web.url`)
	case isOn:
		return Forum{}, fault.Config.Errorf("the web forum takes no password, because it has no HTTPS; start serve again with --https 8443, or set web.url to a proxy's address")
	}
	return Forum{}, fault.Config.Errorf("the web forum is off; start serve again with --lan --https 8443, or with --http 8080 for this machine or a proxy")
}

// BrowsersWarn reports whether a browser meets the self-signed certificate at the forum's address. A proxy has a certificate of its own.
func (d Directions) BrowsersWarn(forum Forum) bool {
	front, err := url.Parse(forum.URL)
	if err != nil || !forum.IsSecure() || !d.IsSelfSigned() || front.Path != "/" { // only a proxy gives the forum a path prefix
		return false
	}
	return slices.ContainsFunc(d.ports.Listeners, func(l config.Listener) bool {
		_, port, _ := net.SplitHostPort(l.Address)
		return l.Protocol == config.HTTP && l.TLS && port == cmp.Or(front.Port(), "443")
	})
}

// ForumListener is Forum without regard to web.url.
func (d Directions) ForumListener() (forum Forum, isOn bool) {
	service, isOn := d.best(config.HTTP)
	scheme, usualPort := "http://", ":80"
	if service.Security == implicitTLS {
		scheme, usualPort = "https://", ":443"
	}
	address := strings.TrimSuffix(net.JoinHostPort(service.Host, service.Port), usualPort)
	return Forum{URL: scheme + address + "/", IsLocal: service.IsLocal}, isOn
}
