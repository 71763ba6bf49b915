//go:build !linux

package postsocket

import (
	"net"

	"echonntp/internal/sys/fault"
)

func peerOf(*net.UnixConn) (uid string, err error) {
	return "", fault.Config.Errorf("only on Linux can other users post this way; post by NNTP or SMTP")
}
