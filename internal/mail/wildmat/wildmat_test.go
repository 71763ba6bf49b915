package wildmat

import (
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"echonntp/internal/test/fixture"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct{ pattern, yes, no string }{
		{"a*", "a", "ba"},
		{"a*,!*b", "aa", "ab"},
		{"a*,!*b,*c*", "acb", "ab"},
		{"?é?", "日éx", "éx"},
		{"*[Ff][Oo][Oo]*", "a fOo b", "fo o"},
		{"[^a-c]", "é", "b"},
		{"[]а-я,]", "ю", "a"},
		{`\*\,`, "*,", "a,"},
		{strings.Repeat("*a", 400) + "b", strings.Repeat("a", 1000) + "b", strings.Repeat("a", 1000)},
	} {
		if w := fixture.Must(Compile(c.pattern)); !w.Match(c.yes) || w.Match(c.no) {
			t.Errorf("%.40q is wrong about %.40q or %.40q", c.pattern, c.yes, c.no)
		}
	}
	for pattern, cause := range map[string]string{"a,": "empty", "[a": "never closed", "[]": "never closed", strings.Repeat("a", 1001): "limit"} {
		_, err := Compile(pattern)
		fixture.Fails(t, err, cause)
	}
}

func FuzzAgreesWithRegexp(f *testing.F) {
	f.Add("a*?é*", "abcé")
	f.Add("[^a-z]\\*", "A*")
	f.Fuzz(func(t *testing.T, text, name string) {
		if list, err := Compile(text); err == nil {
			list.Match(name)
		}
		pattern, err := CompileOne(text)
		if err != nil || strings.ContainsAny(text, `[\`) || !utf8.ValidString(text) {
			return
		}
		same := regexp.MustCompile(`(?s)^` + strings.NewReplacer(`\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(text)) + `$`)
		fixture.Equal(t, pattern.Match([]byte(name)), same.MatchString(name))
	})
}
