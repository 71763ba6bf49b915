package main

import (
	"net/url"
	"strings"

	"echonntp/convert"
	"echonntp/internal/sys/fault"
)

// parseMsgID takes a msgid, a Message-ID, a news: link, or a message's address in the web forum or a Gemini export.
func parseMsgID(text string) (string, error) {
	address, fragment, _ := strings.Cut(strings.Trim(strings.TrimSpace(text), "<>"), "#")
	path, _, _ := strings.Cut(address, "?")
	// A fragment names one message on its thread's page. In the path, an attachment's name comes after the msgid.
	for _, part := range append([]string{fragment}, strings.Split(path, "/")...) {
		if plain, err := url.PathUnescape(part); err == nil {
			part = plain
		}
		if msgid, ok := convert.MsgID(strings.TrimSuffix(strings.TrimSuffix(part, ".eml"), ".mbox")); ok {
			return msgid, nil
		}
	}
	return "", fault.Input.Errorf("%.80q is not a msgid; give the 43 characters before the @ of a Message-ID, or the message's web address", text)
}
