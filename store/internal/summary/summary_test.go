package summary

import (
	"fmt"
	"testing"

	"echonntp/internal/test/fixture"
)

func TestTheSummaryIsTheSameWhereverAWriteEnds(t *testing.T) {
	const mail = "Message-ID: <a>\nSubject: one\n two\n\nFrom: the body\n\nend\n"
	for cut := range len(mail) {
		var meter Meter
		fixture.Must(meter.Write([]byte(mail[:cut])))
		fixture.Must(meter.Write([]byte(mail[cut:])))
		got := meter.Summary()
		fixture.Equal(t, fmt.Sprintf("%s %d %d %s", got.MessageID, got.Size, got.WireSize, got.Overview), fmt.Sprintf("<a> %d %d one two\t\t\t<a>\t\t3", len(mail), len(mail)+7))
	}
}
