package importer

import (
	"fmt"
	"os"
	"slices"
	"time"

	"echonntp/internal/mail/mailtext"
)

// dating is what is known of when an ordinary mail was written.
type dating struct {
	filed        int64 // the time in the separator, or of the file
	evidence     mailtext.Evidence
	hasDateField bool // which could be read
}

// settleDate replaces the time of filing, which the source has so far, with the best date.
func (s *source) settleDate(header mailtext.Header) {
	s.filed = s.date
	date, evidence := mailtext.BestDate(header, time.Unix(s.filed, 0), time.Now())
	s.date, s.evidence, s.hasDateField = date.Unix(), evidence, true
	if evidence != mailtext.ByDate {
		_, s.hasDateField = mailtext.ParseDate(header.Get("Date"))
	}
}

// guessDates gives each mail without evidence the date of a neighbour in the same file, or else the file's time.
func guessDates(sources []surveyed) {
	isUndated := func(s *surveyed) bool { return s.kind == ordinaryMail && s.date == time.Time{}.Unix() }
	for i := 1; i < len(sources); i++ {
		if s := &sources[i]; isUndated(s) && s.file == sources[i-1].file {
			s.date = sources[i-1].date
		}
	}
	for i := range slices.Backward(sources) {
		switch s := &sources[i]; {
		case !isUndated(s):
		case i+1 < len(sources) && s.file == sources[i+1].file:
			s.date = sources[i+1].date
		default:
			s.date = time.Now().Unix()
			if info, err := os.Stat(s.file.path); err == nil {
				s.date = min(s.date, info.ModTime().Unix())
			}
		}
	}
}

// dateWarning returns the warning for a mail whose date is not the one in its Date field.
func (s *source) dateWarning() Remark {
	kind, fault := "missing date", "it has no readable Date"
	if s.hasDateField {
		kind, fault = "wrong date", "its Date cannot be right"
	}
	origin := "its neighbours or its file, which is a guess"
	switch {
	case s.evidence == mailtext.ByReceived:
		origin = "the servers that received it"
	case s.evidence == mailtext.ByFiling && s.number > 0:
		origin = "its separator line"
	case s.evidence == mailtext.ByFiling:
		origin = "its file"
	}
	return Remark{Path: s.name(), Kind: kind, Reason: fmt.Sprintf("%s, so it is dated %s UTC, by %s", fault, time.Unix(s.date, 0).UTC().Format(time.DateTime), origin)}
}
