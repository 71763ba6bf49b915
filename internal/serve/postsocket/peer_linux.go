package postsocket

import (
	"cmp"
	"net"
	"strconv"

	"golang.org/x/sys/unix"
)

// peerOf returns the user ID of the process at the other end.
func peerOf(conn *net.UnixConn) (uid string, err error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return "", err
	}
	var peer *unix.Ucred
	controlErr := raw.Control(func(fd uintptr) { peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) })
	if err := cmp.Or(controlErr, err); err != nil {
		return "", err
	}
	return strconv.FormatUint(uint64(peer.Uid), 10), nil
}
