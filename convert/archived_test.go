package convert

import (
	"encoding/base64"
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/cost"
	"echonntp/internal/test/fixture"
)

func parseArchived(mail string) *Post {
	return fixture.Must(ParsePost(strings.NewReader(mail), PostOptions{Spool: new(memorySpool), Limits: limits(), IsArchived: true}))
}

func TestADamagedMailIsShownInAnImportAndRefusedAsAPost(t *testing.T) {
	const utf8, encoded, mixed = "Content-Type: text/plain; charset=utf-8\n", "Content-Transfer-Encoding: base64\n\n", "Content-Type: multipart/mixed; boundary=b\n\n"
	long := base64.StdEncoding.EncodeToString([]byte(strings.Repeat("Sow now. ", 6)))
	for name, c := range map[string][2]string{
		"bad byte":         {utf8 + "\nSow \xff now\n", "Sow \ufffd now\n"},
		"stray byte":       {"\nSów \xff nów\n", "Sów \ufffd nów\n"},
		"wrong label":      {utf8 + "\n\xe9t\xe9 pass\xe9\n", "été passé\n"},
		"cut character":    {"Content-Type: text/plain; charset=shift_jis\n\n\x93\xfa\x96", "日\ufffd\n"},
		"quoted-printable": {utf8 + "Content-Transfer-Encoding: quoted-printable\n\nSow=C3 =ZZ\n", "Sow\ufffd =ZZ\n"},
		"NUL":              {"\nSow\x00 now\n", "Sow\ufffd now\n"},
		"unknown charset":  {"Content-Type: text/plain; charset=martian\n\ncaf\xe9\n", "café\n"},
		"unknown encoding": {"Content-Transfer-Encoding: martian\n\nSow\n", "Sow\n"},
		"footer":           {encoded + "U293Cg==\nGarden\n____\nlist@x\n", "Sow\n\nGarden\n____\nlist@x\n"},
		"footer of words":  {"Content-Type: text/plain; charset=latin1\n" + encoded + "U293Cg==\nGarden mailing list\n", "Sow\n\nGarden mailing list\n"},
		"bad digit":        {encoded + long + "!\n" + long + "\n", strings.Repeat("Sow now. ", 11) + "Sow now. \n"},
		"not base64":       {encoded + "Sow now, please.\n", "Sow now, please.\n"},
		"cut off":          {mixed + "--b\nContent-Type: text/html\n\n<p>Sow</p>", "Sow\n"},
		"no boundary":      {mixed + "Sow\n", "Sow\n"},
		"header runs on":   {"Subject: x\nSow now\n\nplease\n", "Sow now\n\nplease\n"},
		"bad file":         {multipartOf("mixed", "\nSow", "Content-Type: image/png\n"+encoded+"!!"), "Sow\n"},
		"half a file":      {"\nSow\n=ybegin size=9 name=a\n", "Sow\n=ybegin size=9 name=a\n"},
		"encrypted":        {"\n-----BEGIN PGP MESSAGE-----\n", "This mail could not be read as text. It is attached as it was.\n"},
	} {
		t.Run(name, func(t *testing.T) {
			post := parseArchived(c[0])
			fixture.Equal(t, strings.TrimPrefix(post.Text, "[This mail was damaged. The original is attached.]\n\n"), c[1])
			original := post.Attachments[len(post.Attachments)-1]
			fixture.Equal(t, string(fixture.Must(io.ReadAll(io.NewSectionReader(original.Content, 0, original.Size)))), c[0])
			live, err := tryParse(strings.NewReader(c[0]))
			if err == nil {
				_, _, err = compose(live)
			}
			if err == nil {
				t.Error("the post was not refused")
			}
		})
	}
}

func TestADamagedMailKeepsItsGoodFiles(t *testing.T) {
	file := parseArchived(strings.TrimSuffix(multipartOf("mixed", "\nSow", named("a.txt")+"yz"), "\n--mixed--\n")).Attachments[0]
	fixture.Equal(t, file.Name+string(fixture.Must(io.ReadAll(io.NewSectionReader(file.Content, 0, file.Size)))), "a.txtxyz")
}

func TestHiddenAuthorsStayApartAndHidden(t *testing.T) {
	for _, form := range []string{
		"WHO at example.org (WHO)", "WHO en example.org (WHO)", "WHO на example.org", "WHO <WHO at example.org>", "WHO(a)example.org", "WHO at example.org (WHO@example.org)",
		"WHO at example.org (WHO at example.org)", "WHO [at] example [dot] org (WHO)", "WHO @end|ng |rom ex@mp|e@org (WHO)", "WHO <address@hidden>", "WHO <p...@example.org>",
		"WHO <p@xxxxxxx>", "WHO <[EMAIL PROTECTED]>", "WHO", "WHO <ann@example.org.misfin.invalid>", "WHO <a.b@echomail.invalid>",
		"WHO via Garden <garden@example.org>\nCc: Sam <sam@example.org>", "garden at example.org (WHO via Garden)",
		"WHO via Garden Mailing List <garden-users@example.org>", "WHO <l@example.org>\nList-Post: <mailto:l@example.org>",
	} {
		authorFor := func(who string) Author {
			return parseArchived("From: " + strings.ReplaceAll(form, "WHO", who) + "\n\nx").Author
		}
		pat, kim := authorFor("pat"), authorFor("kim")
		if pat.Name != "pat" || !IsStandIn(pat.Address()) || pat.Contact == kim.Contact {
			t.Errorf("%q gives %q and %q", form, pat, kim)
		}
	}
	fixture.Equal(t, parseArchived("From: p at x.org (Pat)\n\nx").Author.Contact, parseArchived("From: P. <P at x.org>\n\nx").Author.Contact)
}

func TestARewrittenFromGivesTheTrueAuthor(t *testing.T) {
	for _, header := range []string{
		"Pat <pat@x.org>\nReply-To: sam@x.org\nX-Original-From: sam@x.org",
		"\"'Pat' via Garden\" <g@l.org>\nX-Original-From: Pat <pat@x.org>",
		"\"Pat (via garden Mailing List)\" <g@l.org>\nX-Original-Sender: pat@x.org",
		"Pat via Garden <garden@l.org>\nReply-To: garden@l.org, pat@x.org",
		"Pat via Garden <garden@l.org>\nReply-To: Garden <garden@l.org>\nCc: Sam <sam@x.org>, Pat <pat@x.org>",
		"Pat über Garten <g@l.org>\nList-Post: <mailto:g@l.org>\nReply-To: Pat <pat@x.org>",
	} {
		fixture.Equal(t, parseArchived("From: "+header+"\n\nx").Author.String(), "Pat [mailto:pat@x.org]")
	}
}

func TestCostOfDamagedMail(t *testing.T) {
	for header, tokens := range map[string][]string{
		"Content-Transfer-Encoding: base64\n\n!":        {"QUFB", "\n", "=", "!", "\xff", "\x00"},
		"Content-Type: multipart/mixed; boundary=b\n\n": {"--b\n", "a b\n", "\n", "\xff", "--b\nContent-Type: multipart/mixed; boundary=b\n\n"},
		"From: a via b <b@c>\nCc: ":                     {"a@b,", "(a)", " via ", "\nx y"},
	} {
		cost.Check(t, cost.Format{Tokens: tokens, MaxAllocated: 500, Prepare: cost.Reading(func(body string, out io.Writer) {
			_, _ = io.WriteString(out, parseArchived(header+body).Text)
		})})
	}
}
