package main

import (
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestEveryAddressOfAMessageGivesItsMsgID(t *testing.T) {
	msgid := fixture.MsgID("meant")
	fill := strings.NewReplacer("ID", msgid, "OTHER", fixture.MsgID("other")).Replace
	for _, form := range []string{
		"ID", "<ID@echomail.invalid>", "news:ID@echomail.invalid", "news://host/ID%40echomail.invalid", "/local.a/ID", "host:8080/local.a/ID/",
		"https://host/prefix/local.a/ID/?page=2#main", "http://host/local.a/ID.eml", "http://host/local.a/ID.mbox",
		"http://host/local.a/ID/OTHER", "http://host/local.a/OTHER/#ID", " <gemini://host/local.a/ID/index.gmi>\n",
	} {
		fixture.Equal(t, fixture.Must(parseMsgID(fill(form))), msgid)
	}
	for _, form := range []string{"", "http://host/local.a/", "http://host/local.a/?q=/ID", "ID@elsewhere"} {
		_, err := parseMsgID(fill(form))
		fixture.Fails(t, err, "is not a msgid")
	}
}
