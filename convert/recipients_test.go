package convert

import (
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestABlindRecipientIsNeverShown(t *testing.T) {
	post := parse(t, "To: a@x.test\nBCC: c@x.test\nCc: b@x.test\nbcc: Friends: d@x.test;\n\nText")
	fixture.Equal(t, strings.Join(post.Recipients, " "), "a@x.test b@x.test c@x.test d@x.test")
	fixture.Equal(t, strings.Join(post.Shown, " "), "a@x.test b@x.test")
}
