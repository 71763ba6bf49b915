package naming

import (
	"regexp"
	"testing"

	"echonntp/internal/test/fixture"
)

func sample() Rules {
	return Rules{Name: "misfin", Title: "Misfin", Scheme: "misfin://", IsMailbox: regexp.MustCompile(`^\pL[\pL.+]*$`).MatchString}
}

func TestAddressesSurviveMailPrograms(t *testing.T) {
	for text, mail := range map[string]string{
		"sam@Example.org":     "sam@example.org.misfin.invalid",
		"Zoë+x@example.org":   "Zo%C3%AB+x@example.org.misfin.invalid",
		"a..b.@192.0.2.1":     "a%2E%2Eb%2E@192.0.2.1.misfin.invalid",
		"misfin://a.b@c.test": "a.b@c.test.misfin.invalid",
	} {
		a := fixture.Must(sample().ParseAddress(text))
		fixture.Equal(t, sample().ForMail(a), mail)
		back, _ := sample().FromMail(mail)
		fixture.Equal(t, back, a)
	}
}
