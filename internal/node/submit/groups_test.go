package submit_test

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"echonntp/internal/node"
	"echonntp/internal/node/submit"
	"echonntp/internal/sys/fault"
	"echonntp/internal/test/fixture"
)

func TestShortAndMistypedNamesOfGroups(t *testing.T) {
	c := newClub(t, "[area.echo]")
	c.AddGroup("garden")
	c.AddGroup("general")
	offTopic := c.AddGroup("Off Topic").Name
	fixture.Must(c.Node.Node.AddGroup("echo", "general"))
	for name, want := range map[string]string{"Garden": "local.garden", "off-topic": offTopic, "local.off-topic": offTopic} {
		c.mustSend("ann", "Newsgroups: "+name+"\n\nText")
		fixture.Equal(t, strings.Join(c.remarks, ""), `"`+name+`" was taken for the group `+want)
	}
	for name, want := range map[string]string{
		"general":      `"general" is the name of several groups; choose echo.general or local.general`,
		"local.gadren": `there is no group "local.gadren"; did you mean local.garden?`,
		"gardn":        `there is no group "gardn"; did you mean local.garden?`,
		"echo.garden":  `there is no group "echo.garden"; did you mean local.garden?`,
		"offtopic":     `there is no group "offtopic"; did you mean ` + offTopic + "?",
		"generl":       `there is no group "generl"; did you mean echo.general or local.general?`,
		"cooking":      `there is no group "cooking"; check its name in the list of groups`,
	} {
		_, err := c.send("ann", "\nText", name+"@echomail.invalid")
		fixture.Equal(t, fault.ForClient(err), want)
	}
}

func TestAByteOrderMarkOverrulesAnOldCharset(t *testing.T) {
	desk := submit.To(withGroups(t).Node)
	isRead := func(post node.Post) error {
		fixture.Equal(t, post.Subject+" "+strings.TrimSpace(post.Text), "Тема Привет")
		return nil
	}
	for _, saved := range []func(string) (string, error){
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String,
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String,
		unicode.UTF8BOM.NewEncoder().String,
	} {
		for _, rest := range []string{"koi8-r\n\nПривет", "utf-16\n\nПривет", "koi8-r\nContent-Transfer-Encoding: base64\n\n8NLJ18XU"} {
			mail := fixture.Must(saved("Newsgroups: local.a\nSubject: Тема\nContent-Type: text/plain; charset=" + rest))
			fixture.OK(t, desk.WithPost(strings.NewReader(mail), submit.Submission{}, isRead))
		}
		request := submit.TextPost{Newsgroups: []string{"local.a"}, Subject: "Тема", Charset: "koi8-r", Warn: t.Logf}
		fixture.OK(t, desk.WithTextPost(strings.NewReader(fixture.Must(saved("Привет"))), request, isRead))
	}
}
