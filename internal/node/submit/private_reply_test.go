package submit_test

import (
	"fmt"
	"strings"
	"testing"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/node/submit"
	"echonntp/internal/test/fixture"
)

func TestNewsgroupsDoesNotPublishAMailThatIsOnlyForPeople(t *testing.T) {
	desk, group := submit.To(withGroups(t).Node), convert.PostingAddress("local.b")
	for _, c := range []struct {
		header     string
		recipients []string
		groups     int
	}{
		{"To: pat@example.org\n", nil, 0},
		{"Bcc: pat@example.org\n", nil, 0},
		{"", []string{"pat@example.org"}, 0},
		{"", nil, 1},
		{"", []string{group}, 1},
		{"To: pat@example.org, " + group + "\n", nil, 2},
	} {
		groups := 0
		submission := submit.Submission{Recipients: c.recipients, HeaderRecipients: true, Skipped: func(string) {}}
		err := desk.WithPost(strings.NewReader(c.header+"Newsgroups: local.a\n\nText"), submission, func(post node.Post) error {
			groups = len(post.Groups)
			return nil
		})
		fixture.Equal(t, fmt.Sprint(c.header, c.recipients, groups, err != nil), fmt.Sprint(c.header, c.recipients, c.groups, c.groups == 0))
	}
}
