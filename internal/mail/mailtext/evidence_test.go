package mailtext

import (
	"testing"
	"time"
)

func TestTheBestEvidenceDatesAMail(t *testing.T) {
	date := func(year string) string { return "Date: 1 Jan " + year + " 10:00 +0000\n" }
	received := func(year string) string {
		return "Received: from a (b; c) by d;\n\t1 Jan " + year + " 10:05 +0000 (a; b)\n"
	}
	for _, c := range []struct {
		header      string
		filed, want int
		evidence    Evidence
	}{
		{date("2004") + received("2004"), 2020, 2004, ByDate},
		{date("2004"), 2001, 2004, ByDate},
		{received("2004"), 2020, 2004, ByReceived},
		{"NNTP-Posting-Date: 1 Jan 2004 10:00 GMT\n", 2020, 2004, ByReceived},
		{date("2089") + received("2004"), 2089, 2004, ByReceived},
		{date("2015") + received("2004"), 2020, 2004, ByReceived},
		{date("1995") + received("2004") + received("2004") + received("1995"), 1995, 2004, ByReceived},
		{date("2004") + received("2020") + received("2004") + received("2004"), 2020, 2004, ByDate},
		{date("2004") + received("1999"), 2004, 2004, ByDate},
		{date("2004") + received("2089"), 1970, 2004, ByDate},
		{date("1970"), 2004, 2004, ByFiling},
		{date("1980"), 2004, 2004, ByFiling},
		{date("2089"), 2004, 2004, ByFiling},
		{date("2089"), 2089, 1, NoEvidence},
	} {
		got, evidence := BestDate(Header(c.header), time.Date(c.filed, 1, 1, 11, 0, 0, 0, time.UTC), time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC))
		if got.Year() != c.want || evidence != c.evidence {
			t.Errorf("%q, filed in %d, gives %v by evidence %d", c.header, c.filed, got, evidence)
		}
	}
}
