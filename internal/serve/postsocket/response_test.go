package postsocket

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestAStreamedPreviewIsReadBack(t *testing.T) {
	for _, preview := range []string{"", "a", strings.Repeat("\"\xff\n", 10_000)} {
		var sent bytes.Buffer
		fixture.OK(t, Response{Remarks: []string{"a remark"}}.write(&sent, strings.NewReader(preview)))
		var got Response
		fixture.OK(t, json.Unmarshal(sent.Bytes(), &got))
		fixture.Equal(t, string(got.Preview), preview)
		fixture.Equal(t, strings.Join(got.Remarks, ""), "a remark")
	}
}
