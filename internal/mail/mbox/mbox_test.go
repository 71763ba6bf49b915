package mbox

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"echonntp/internal/test/fixture"
)

func read(mbox string) (mails []string, filed []int64) {
	_ = Scan(section(mbox), func(span Span) error {
		var mail strings.Builder
		err := Detect([]byte(mbox)).Restore(&mail, section(mbox[span.Offset:][:span.Size]))
		mails, filed = append(mails, mail.String()), append(filed, span.Filed.Unix())
		return err
	})
	return mails, filed
}

func TestOthersMboxes(t *testing.T) {
	const pipermail = "From ann at example.org  Thu Jan  1 00:01:40 1970\n"
	patch := "From 0123abc " + gitDate + "\nFrom: x\n"
	for mbox, want := range map[string][]string{
		pipermail + "To: 1\n\nFrom here on\nB: 2\n\n" + pipermail + "To: 2\n":  {"To: 1\n\nFrom here on\nB: 2\n", "To: 2\n"},
		pipermail + "To: 1\n\nFrom noon to 12:30 we ate\nand drank\n":          {"To: 1\n\nFrom noon to 12:30 we ate\nand drank\n"},
		"\ufeffFrom - \r\nTo: 1\r\n\r\n>From x\r\n\r\nFrom \r\nTo: 2\r\n\r\nz": {"To: 1\r\n\r\nFrom x\r\n", "To: 2\r\n\r\nz"},
		pipermail + "To: 1\n\n" + patch:                                        {"To: 1\n\n" + patch},
		patch + "\n" + patch:                                                   {"From: x\n", "From: x\n"},
	} {
		got, _ := read(mbox)
		fixture.Equal(t, Starts([]byte(mbox)), true)
		fixture.Equal(t, fmt.Sprintf("%q", got), fmt.Sprintf("%q", want))
	}
	_, filed := read(pipermail + "To: 1\n")
	fixture.Equal(t, filed[0], 100)
}

func FuzzRoundTrip(f *testing.F) {
	f.Add("From a Thu Jan  1 00:01:40 1970\nTo: 1\n\n>From x\n\n", strings.Repeat("x", windowSize)+"From x\r\n\r")
	f.Fuzz(func(t *testing.T, first, second string) {
		var mbox strings.Builder
		want := []string{"To: 1\n\n" + first + "\n", "To: 2\n\n" + second + "\n"}
		for _, mail := range want {
			fixture.OK(t, Write(&mbox, strings.NewReader(mail), time.Unix(0, 0)))
		}
		got, _ := read(mbox.String())
		fixture.Equal(t, slices.Equal(got, want), true)
	})
}
