package postsocket

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime/multipart"
	"net"
	"net/textproto"
	"net/url"
	"strings"
	"syscall"

	"echonntp/internal/node/submit"
)

// ErrNotServed reports that no server takes posts for a root.
var ErrNotServed = errors.New("serve is not running")

// Send has the server of a root carry out a request.
func (r Request) Send(ctx context.Context, root string, text io.Reader, files submit.Files) (response Response, err error) {
	var conn net.Conn
	err = withPath(root, func(path string) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
		return err
	})
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) {
		return Response{}, ErrNotServed
	}
	if err != nil {
		return Response{}, err
	}
	defer conn.Close()
	// Without the closing boundary the server posts nothing.
	err = r.write(conn, text, files)
	if failure := new(net.OpError); err != nil && !errors.As(err, &failure) { // else the server has refused it early
		return Response{}, err
	}
	if err := json.NewDecoder(conn).Decode(&response); err != nil {
		return Response{}, fmt.Errorf("the server did not answer (%w); post it again, which cannot make a second copy within ten minutes", err)
	}
	return response, response.Err()
}

// write sends a boundary on a line, and then a multipart of the request, the text and the files.
func (r Request) write(conn net.Conn, text io.Reader, files submit.Files) error {
	parts := multipart.NewWriter(conn)
	send := func(name string, content io.Reader) error {
		part, err := parts.CreatePart(textproto.MIMEHeader{"Name": {url.QueryEscape(name)}})
		if err == nil {
			_, err = io.Copy(part, content)
		}
		return err
	}
	if _, err := io.WriteString(conn, parts.Boundary()+"\n"); err != nil {
		return err
	}
	if err := send("request", strings.NewReader(r.values().Encode())); err != nil {
		return err
	}
	if err := send("text", text); err != nil {
		return err
	}
	if err := files(send); err != nil {
		return err
	}
	if err := parts.Close(); err != nil {
		return err
	}
	return conn.(*net.UnixConn).CloseWrite()
}
