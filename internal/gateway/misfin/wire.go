package misfin

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"echonntp/internal/gateway/naming"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/lazy"
)

const (
	// maxLine bounds a B request and a response, with their CRLF.
	maxLine = 2048
	// maxFramed bounds the message of a C request.
	maxFramed = 16384
)

// The status codes that we send or act on.
const (
	statusDelivered      = 20
	statusMovedForGood   = 31
	statusTemporary      = 40
	statusSlowDown       = 44
	statusMailboxFull    = 45
	statusNoMailbox      = 51
	statusMailboxGone    = 52
	statusWrongHost      = 53
	statusBadRequest     = 59
	statusNoCertificate  = 60
	statusUnauthorized   = 61
	statusBadCertificate = 62
	statusLiar           = 63
)

var (
	portSuffix   = lazy.Regexp(`:\d+$`)
	responseLine = lazy.Regexp(`(?s)^([2-6]\d)(?: (.*))?$`)
	errLongLine  = errors.New("the line is longer than 2048 bytes")
	errNoAnswer  = errors.New("the server gave no answer")
)

// response is a server's answer. As an error it is a refusal.
type response struct {
	status int
	meta   string
}

func refuse(status int, format string, args ...any) error {
	return response{status, fmt.Sprintf(format, args...)}
}

func (r response) Error() string {
	return fmt.Sprintf("%d %s", r.status, mailtext.Truncate(mailtext.OneLine(r.meta), 500))
}

func (r response) isRedirect() bool { return r.status/10 == 3 }

func readResponse(in *bufio.Reader) (response, error) {
	line, err := readLine(in)
	if err != nil {
		return response{}, fmt.Errorf("%w: %w", errNoAnswer, err)
	}
	match := responseLine().FindStringSubmatch(line)
	if match == nil {
		return response{}, fmt.Errorf("the server's answer %.60q is not Misfin", line)
	}
	status, err := strconv.Atoi(match[1])
	return response{status, strings.TrimSpace(match[2])}, err
}

// readLine reads up to CRLF. An LF alone is part of the line.
func readLine(in *bufio.Reader) (string, error) {
	var line []byte
	for len(line) < maxLine {
		b, err := in.ReadByte()
		if err != nil {
			return "", err
		}
		line = append(line, b)
		if bytes.HasSuffix(line, []byte("\r\n")) {
			return string(line[:len(line)-2]), nil
		}
	}
	return "", errLongLine
}

// request is a letter as it arrives.
type request struct {
	to   naming.Address
	text string // gemmail with LF line ends; blank for a probe
}

// readRequest reads either form. Its errors are refusals.
func readRequest(in *bufio.Reader) (request, error) {
	line, err := readLine(in)
	switch {
	case errors.Is(err, errLongLine):
		return request{}, refuse(statusBadRequest, "a request has 2048 bytes at most; send the letter in parts, or as Misfin(C)")
	case err != nil:
		return request{}, refuse(statusBadRequest, "the request broke off before its CRLF")
	}
	end := strings.IndexAny(line+" ", " \t")
	to, err := parseAddress(portSuffix().ReplaceAllString(line[:end], ""))
	if err != nil || !strings.HasPrefix(line, scheme) {
		return request{}, refuse(statusBadRequest, "a request starts with misfin://MAILBOX@HOST and a space")
	}
	text := line[min(end+1, len(line)):]
	if strings.HasPrefix(line[end:], "\t") {
		if text, err = readFramed(in, text); err != nil {
			return request{}, err
		}
	}
	if !utf8.ValidString(text) || strings.Contains(text, "\x00") {
		return request{}, refuse(statusBadRequest, "a letter must be UTF-8 text")
	}
	return request{to, text}, nil
}

func readFramed(in *bufio.Reader, length string) (string, error) {
	size, err := strconv.ParseUint(length, 10, 16)
	if err != nil || size > maxFramed {
		return "", refuse(statusBadRequest, "the length must be a number up to %d; send a longer letter in parts", maxFramed)
	}
	message := make([]byte, size)
	if _, err := io.ReadFull(in, message); err != nil {
		return "", refuse(statusBadRequest, "the letter is shorter than its length says")
	}
	return fromFramed(strings.ReplaceAll(string(message), "\r\n", "\n")), nil
}

// plainRequest is a B request. The text has no CR.
func plainRequest(to naming.Address, text string) string {
	return scheme + to.String() + " " + text + "\r\n"
}

// framedRequest is a C request.
func framedRequest(to naming.Address, message string) string {
	return fmt.Sprintf("%s%s\t%d\r\n%s", scheme, to, len(message), message)
}
