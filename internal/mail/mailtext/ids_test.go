package mailtext

import (
	"strings"
	"testing"
)

func TestEverySpellingOfAnIDIsRead(t *testing.T) {
	for value, want := range map[string]string{
		"<a@x> <b@x>": "a@x b@x", "<a@x>,<b@x>": "a@x b@x", "a@x": "a@x", "a@x, b@x": "a@x b@x", "<a@x> b@x": "a@x b@x", "<a@x": "a@x", "a@x>": "a@x",
		"<a\n @x>": "a@x", "< a@\n\tx >": "a@x", "<a at x>": "a@x", `<"a"@x>`: "a@x", "<a(1)@x>": "a(1)@x", "<a@x> <b@": "a@x", "<>": "",
		"=?utf-8?q?=3Ca=40?=\n =?utf-8?q?x=3E?=": "a@x", "=?utf-8?b?PGFAeD4=?= <b@x>": "a@x b@x",
		"(see <p@x>) <a@x>(from <p@x>)": "a@x", "a@x (Pat's message)": "a@x", "<a@x>; from p@x on Monday": "a@x", "p@x's message of Monday": "",
		`Message from Pat <p@x> of "1 May" <a@x>`: "a@x", "Your message of Monday": "",
	} {
		if got := strings.Join(ReadThreadIDs(Header("In-Reply-To: "+value+"\n")).Ancestors(), " "); got != want {
			t.Errorf("%q gives %q, not %q", value, got, want)
		}
	}
}
