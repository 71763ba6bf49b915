// Package postsocket lets the other users of this machine post through a running server, since
// they cannot write to its root. The socket is in the root, and open to the root's Unix group.
// It does nothing but post to groups and pass letters between members. The kernel says who is calling.
package postsocket

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strconv"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/node/submit"
	"echonntp/internal/sys/fault"
)

const socketName = "post.sock"

// Request is a post, or with IsMail a mail or an article.
type Request struct {
	IsMail, IsDryRun bool

	Newsgroups                      []string
	Subject, From, ReplyTo, Charset string

	Recipients            []string
	HeaderRecipients      bool
	FromName, FromAddress string

	preview io.Writer // if set, takes a dry run's messages in place of Response.Preview
}

// Response is what became of a request.
type Response struct {
	Receipts []node.Receipt
	Preview  []byte `json:",omitempty"`
	Remarks  []string
	Error    string
	Kind     fault.Kind
}

// Err returns the response's error.
func (r Response) Err() error {
	if r.Error == "" {
		return nil
	}
	return r.Kind.Errorf("%s", r.Error)
}

// values encodes the request. Unlike JSON, that keeps text that is not UTF-8.
func (r Request) values() url.Values {
	return url.Values{
		"mail": {strconv.FormatBool(r.IsMail)}, "dry-run": {strconv.FormatBool(r.IsDryRun)}, "t": {strconv.FormatBool(r.HeaderRecipients)},
		"group": r.Newsgroups, "subject": {r.Subject}, "from": {r.From}, "reply-to": {r.ReplyTo}, "charset": {r.Charset},
		"to": r.Recipients, "name": {r.FromName}, "address": {r.FromAddress},
	}
}

func requestOf(v url.Values) Request {
	return Request{
		IsMail: v.Get("mail") == "true", IsDryRun: v.Get("dry-run") == "true", HeaderRecipients: v.Get("t") == "true",
		Newsgroups: v["group"], Subject: v.Get("subject"), From: v.Get("from"), ReplyTo: v.Get("reply-to"), Charset: v.Get("charset"),
		Recipients: v["to"], FromName: v.Get("name"), FromAddress: v.Get("address"),
	}
}

// Run carries out a request on a node. private, if set, takes mail for people in other networks.
func (r Request) Run(n *node.Node, poster submit.Poster, text io.Reader, files submit.Files, private submit.PrivateMail) (response Response, err error) {
	remark := func(format string, args ...any) {
		response.Remarks = append(response.Remarks, fmt.Sprintf(format, args...))
	}
	publish := func(post node.Post) (err error) {
		if !r.IsDryRun {
			response.Receipts, err = n.Publish(post)
			return err
		}
		if r.preview != nil {
			return submit.To(n).Preview(r.preview, post)
		}
		var preview bytes.Buffer
		err = submit.To(n).Preview(&preview, post)
		response.Preview = preview.Bytes()
		return err
	}
	if r.IsMail {
		var previewed bytes.Buffer
		var letterPreview io.Writer
		if r.IsDryRun {
			letterPreview = cmp.Or[io.Writer](r.preview, &previewed)
		}
		err = submit.To(n).WithPost(text, submit.Submission{
			Poster: poster, Preview: letterPreview, Recipients: r.Recipients, HeaderRecipients: r.HeaderRecipients,
			From: convert.MailAuthor(r.FromName, r.FromAddress), Private: private,
			Remark:  func(text string) { remark("%s", text) },
			Skipped: func(address string) { remark("no copy goes to %s: this node relays no mail", address) },
		}, publish)
		response.Preview = append(response.Preview, previewed.Bytes()...)
		return response, err
	}
	err = submit.To(n).WithTextPost(text, submit.TextPost{
		Poster: poster, Newsgroups: r.Newsgroups, Subject: r.Subject, From: r.From, ReplyTo: r.ReplyTo, Charset: r.Charset, Files: files, Warn: remark,
	}, publish)
	return response, err
}

// withPath calls use with the socket's path, in a form that fits the hundred bytes of a socket's address.
func withPath(root string, use func(path string) error) error {
	if path := filepath.Join(root, socketName); len(path) < 100 {
		return use(path)
	}
	dir, err := os.Open(root)
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), socketName))
}
