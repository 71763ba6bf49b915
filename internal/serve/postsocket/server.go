package postsocket

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"mime/multipart"
	"net"
	"net/url"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"time"

	"echonntp/internal/node"
	"echonntp/internal/node/submit"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/wire"
)

const maxRequest = 1 << 20

// Listen opens the socket of a root that this process serves.
func Listen(root string) (listener net.Listener, err error) {
	err = withPath(root, func(path string) error {
		_ = os.Remove(path) // left by a server that was killed
		unix, err := net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
		if err != nil {
			return err
		}
		unix.SetUnlinkOnClose(false) // the path may not last
		listener = unix
		return os.Chmod(path, 0o660)
	})
	return listener, err
}

// Serve takes one request on each connection until ctx ends, and then removes the socket.
func Serve(ctx context.Context, listener net.Listener, n *node.Node, requireLogin bool) error {
	defer func() { _ = os.Remove(filepath.Join(n.Root, socketName)) }()
	return wire.Serve(ctx, listener, n.Log, func(conn net.Conn) {
		_ = conn.SetDeadline(time.Now().Add(time.Duration(n.Config().Limits.Idle))) // someone may be typing the text
		var response Response
		preview := n.Disk.NewSpool(n.Store.TempDir())
		defer preview.Close()
		login, poster, err := identify(n, conn, requireLogin)
		if err == nil {
			response, err = take(n, poster, bufio.NewReader(conn), preview)
		}
		for _, receipt := range response.Receipts {
			n.Log.Info("posted", "by", "socket", "login", login, "group", receipt.Newsgroup, "msgid", receipt.MsgID, "repeat", receipt.Repeat)
		}
		if err != nil {
			n.Log.Warn("refused a post", "by", "socket", "login", login, "error", err)
			response.Error, response.Kind = err.Error(), fault.KindOf(err)
		}
		_ = response.write(conn, io.NewSectionReader(preview, 0, preview.Size())) // the client may have gone
	})
}

// identify takes a login for the account of the same name.
func identify(n *node.Node, conn net.Conn, requireLogin bool) (login string, poster submit.Poster, err error) {
	uid, err := peerOf(conn.(*net.UnixConn))
	if err != nil {
		return "", poster, err
	}
	login, poster.Guest = "#"+uid, "User "+uid
	if known, err := user.LookupId(uid); err == nil {
		login, poster.Guest = known.Username, cmp.Or(known.Name, known.Username)
	}
	member, err := n.Accounts.Get(login)
	switch {
	case !fault.IsInput(err):
		return login, submit.Poster{Account: login, StillValid: n.Accounts.Admit(member).Check}, err
	case requireLogin:
		return login, poster, fault.Config.Errorf(`the node needs a login, and has no account %s; its owner makes one with "echonntp user add %[1]s"`, login)
	}
	return login, poster, nil
}

// brokenOff follows a request, and is read only if the closing boundary is missing.
// Without it, package multipart takes an end within a part's header for the end of the request.
type brokenOff struct{}

func (brokenOff) Read([]byte) (int, error) { return 0, io.ErrUnexpectedEOF }

func take(n *node.Node, poster submit.Poster, in *bufio.Reader, preview io.Writer) (Response, error) {
	boundary, err := in.ReadSlice('\n')
	if err != nil {
		return Response{}, err
	}
	parts := multipart.NewReader(io.MultiReader(in, brokenOff{}), strings.TrimSpace(string(boundary)))
	first, err := parts.NextRawPart()
	if err != nil {
		return Response{}, err
	}
	query, err := io.ReadAll(io.LimitReader(first, maxRequest))
	values, parseErr := url.ParseQuery(string(query))
	text, textErr := parts.NextRawPart()
	if err := cmp.Or(err, parseErr, textErr); err != nil {
		return Response{}, err
	}
	request := requestOf(values)
	request.preview = preview
	return request.Run(n, poster, text, func(visit func(string, io.Reader) error) error {
		for {
			part, err := parts.NextRawPart()
			if err == io.EOF { // a wrapped one means that the client broke off
				return nil
			}
			if err != nil {
				return err
			}
			name, _ := url.QueryUnescape(part.Header.Get("Name")) // an empty one is given a name
			if err := visit(name, part); err != nil {
				return err
			}
		}
	}, nil)
}
