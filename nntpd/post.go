package nntpd

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

func (s *session) post([]string) error {
	s.reply(codeSendArticle, "Send the article, and end it with a dot on a line of its own")
	s.flush()
	article := &articleReader{session: s, atLineStart: true}
	id, remark, err := s.submit(article)
	// A refusal may come early, but the reply must wait for the end.
	if _, readErr := io.Copy(io.Discard, article); readErr != nil {
		s.closing = true
		return fail(codePostFailed, "%v", readErr)
	}
	var refusal Refusal
	switch {
	case errors.As(err, &refusal):
		return fail(codePostFailed, "%s", refusal)
	case err != nil:
		s.Log.Error("cannot store a post", "error", err)
		return fail(codePostFailed, "The server could not store the post, and its log says why; try again later")
	}
	s.reply(codePosted, "%s %s", id, strings.TrimSuffix("Article received; "+remark, "; "))
	return nil
}

func (s *session) submit(article io.Reader) (messageID, remark string, err error) {
	if backend, ok := s.Backend.(RemarkingBackend); ok {
		return backend.PostWithRemark(s.user, article)
	}
	messageID, err = s.Backend.Post(s.user, article)
	return messageID, "", err
}

// articleReader reads up to the lone dot, and undoes the doubling of dots.
// Unlike the standard library's, it leaves line ends as they are.
type articleReader struct {
	session     *session
	pending     []byte
	atLineStart bool
	total       int64
	err         error
}

func (r *articleReader) Read(p []byte) (n int, err error) {
	for n < len(p) && r.err == nil {
		if len(r.pending) == 0 {
			r.err = r.fill()
		}
		copied := copy(p[n:], r.pending)
		r.pending, n = r.pending[copied:], n+copied
	}
	if n > 0 {
		return n, nil
	}
	return 0, r.err
}

func (r *articleReader) StillValid() error {
	if r.session.user == "" {
		return nil
	}
	if err := r.session.stillValid(); err != nil {
		return Refusal(err.Error())
	}
	return nil
}

func (r *articleReader) fill() error {
	s := r.session
	// A deadline for each line would cost more than the reading.
	const deadlineEvery = 16 << 10
	if r.total%deadlineEvery < maxCommandLine {
		_ = s.conn.SetReadDeadline(time.Now().Add(s.StallTimeout))
	}
	line, err := s.in.ReadSlice('\n')
	if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
		return Refusal("The article broke off before its end")
	}
	r.total += int64(len(line))
	if r.total > s.MaxPost {
		return Refusal(fmt.Sprintf("The article is larger than the limit of %d bytes; send smaller attachments", s.MaxPost))
	}
	if r.atLineStart && line[0] == '.' {
		line = line[1:]
		if string(line) == "\r\n" || string(line) == "\n" {
			return cmp.Or(r.StillValid(), io.EOF)
		}
	}
	r.pending, r.atLineStart = line, err == nil
	return nil
}
