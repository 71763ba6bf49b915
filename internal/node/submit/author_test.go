package submit_test

import (
	"encoding/base64"
	"strings"
	"testing"

	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/submit"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
)

func TestNobodyElseIsReadBackAsAMember(t *testing.T) {
	n := withGroups(t)
	for _, a := range []account.Account{
		{Name: "owner"}, {Name: "ann", FullName: "Ann Example", Address: "ann@example.org"}, {Name: "zoe", FullName: "Zoë Groß"}, {Name: "bob"},
	} {
		fixture.Must(n.Accounts.Add(a))
	}
	encoded := func(text string) string { return "=?utf-8?b?" + base64.StdEncoding.EncodeToString([]byte(text)) + "?=" }
	ignore := func(node.Post) error { return nil }
	for name, member := range map[string]string{
		"Ann Example [mailto:ann@example.org]":              "ann",
		"Ann Example [gemini://example.org]":                "ann",
		"Ann Example [mailto:x@example.org]\u200b":          "ann",
		"Ann Example \uff3bmailto:x@example.org\uff3d":      "ann",
		"Eve [MAILTO:%41nn@example.org?subject=]":           "ann",
		"Eve [mailto:ann@exam\u200bple.org?]":               "ann",
		"Eve <ann@example.org>":                             "ann",
		"Ann Example <eve@example.org>":                     "ann",
		"aNN  eXAMPLE":                                      "ann",
		"Ann\x01Example":                                    "ann",
		"A\u00adnn\u2060 Example\ufe0f\U000e0041":           "ann",
		"A\u034fnn\u3164Example":                            "ann",
		"A\u200ann\u00a0Example":                            "ann",
		"\u202eelpmaxE nnA":                                 "ann",
		"Ann \u202eelpmaxE\u202c":                           "ann",
		"\uff21nn \U0001d404xample":                         "ann",
		encoded("Ann Example"):                              "ann",
		"Ann Example" + strings.Repeat("\u200b", 400) + "x": "ann",
		"Zoe\u0308 GROSS":                                   "zoe",
		"Ann Examples":                                      "",
		"Nan Example":                                       "",
		"Eve (not ann)":                                     "",
		"Eve [mailto:eve@example.org]":                      "",
		"علی\u200cرضا":                                      "",
	} {
		for _, poster := range []submit.Poster{{}, {Guest: "Guest"}, {Account: "bob"}} {
			for _, from := range []string{
				encoded(name) + " <x@echomail.invalid>", encoded(name) + " <x@example.org>", "x@echomail.invalid (" + encoded(name) + ")",
			} {
				for _, err := range []error{
					submit.To(n.Node).WithPost(strings.NewReader("Newsgroups: local.a\nFrom: "+from+"\n\nText"), submit.Submission{Poster: poster}, ignore),
					submit.To(n.Node).WithTextPost(strings.NewReader("Text"), submit.TextPost{Poster: poster, Newsgroups: []string{"local.a"}, From: from, Warn: t.Logf}, ignore),
				} {
					if (err == nil) != (member == "") || err != nil && !strings.Contains(err.Error(), "belongs to the account "+member) {
						t.Errorf("%+.60q from %+v: got %v, want the account %q", name, poster, err, member)
					}
				}
			}
		}
	}
}

func TestAccountsThatLookAlikeKeepTheirOwnNames(t *testing.T) {
	n := withGroups(t)
	for name, fullName := range map[string]string{"one": "Zoë Groß", "two": "Zoë Gross"} {
		fixture.Must(n.Accounts.Add(account.Account{Name: name, FullName: fullName}))
	}
	fixture.Must(submit.To(n.Node).PublishMail(strings.NewReader("Newsgroups: local.a\nFrom: Zoë Groß <z@example.org>\n\nText"), submit.Submission{Poster: submit.Poster{Account: "one"}}))
}

func withGroups(t *testing.T) *inprocess.Node {
	n := inprocess.NewNode(t)
	n.AddGroup("a")
	n.AddGroup("b")
	return n
}
