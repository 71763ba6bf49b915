package envelope

import (
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestEachLimitAdmitsItsValueAndNoMore(t *testing.T) {
	for _, trailing := range []string{"", "\n"} {
		packed := packWith("3 a\n", "abc") + trailing
		read := func(limits Limits) error {
			_, err := Read(strings.NewReader(packed), limits)
			return err
		}
		size, message := int64(len(packed)), int64(len(plain))
		fixture.OK(t, read(Limits{Envelope: size, Message: message, Files: 2}))
		wantInvalid(t, read(Limits{Envelope: size - 1, Message: message, Files: 2}), "larger than the limit")
		wantInvalid(t, read(Limits{Envelope: size, Message: message - 1, Files: 2}), "past the limit")
		wantInvalid(t, read(Limits{Envelope: size, Message: message, Files: 1}), "more files")
	}
}
