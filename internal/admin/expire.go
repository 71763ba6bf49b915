package admin

import (
	"context"
	"slices"
	"time"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/wildmat"
	"echonntp/internal/node/config"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/fault"
	"echonntp/store"
	"echonntp/store/listing"
)

// Expired is what expiry took, or would take, from one group.
type Expired struct {
	Newsgroup string `json:"newsgroup"`
	Removed   int    `json:"removed"`
	Bytes     int64  `json:"bytes"`
	Kept      int    `json:"kept"`
}

// Expire deletes old messages. Each group follows the first rule that matches it.
func (m Moderator) Expire(ctx context.Context, rules []config.Expire, dryRun bool) ([]Expired, error) {
	patterns := make([]wildmat.Wildmat, len(rules))
	for i, rule := range rules {
		var err error
		if patterns[i], err = rule.Pattern(); err != nil {
			return nil, fault.Usage.Errorf("%w", err)
		}
	}
	groups, err := m.Node.Reader.FreshGroups()
	if err != nil {
		return nil, err
	}
	for _, rule := range rules {
		if err := reading.CheckExclusions(rule.Groups, groups); err != nil {
			return nil, err
		}
	}
	var results []Expired
	for _, group := range groups {
		at := slices.IndexFunc(patterns, func(pattern wildmat.Wildmat) bool { return pattern.Match(group.Name) })
		if at < 0 {
			continue
		}
		doomed, result, err := choose(m.Node.Store, group, rules[at])
		if err == nil && !dryRun {
			err = removeFiles(ctx, m.Node.Store, group, doomed, func(int, int) {})
		}
		if err != nil {
			return results, err
		}
		results = append(results, result)
	}
	if dryRun {
		return results, nil
	}
	return results, m.SweepNotes(ctx)
}

func choose(s *store.Store, group store.Folder, rule config.Expire) (doomed []uint32, result Expired, err error) {
	list, err := s.List(group, store.Viewer{})
	if err != nil {
		return nil, Expired{}, err
	}
	overviews := s.Overviews(group, list)
	defer overviews.Close()
	cutoff := time.Now().Add(-time.Duration(rule.OlderThan)).Unix()
	for position, entry := range list.All() {
		born := entry.Arrived
		if rule.ByDate {
			born = dateOf(overviews, entry)
		}
		tooOld, tooMany := rule.OlderThan > 0 && born < cutoff, rule.Keep > 0 && position < list.Len()-rule.Keep
		if (tooOld || tooMany) && entry.FileFlags&listing.Flagged == 0 {
			doomed, result.Bytes = append(doomed, entry.Number), result.Bytes+int64(entry.Size)
		}
	}
	result.Newsgroup, result.Removed, result.Kept = group.Name, len(doomed), list.Len()-len(doomed)
	return doomed, result, nil
}

// dateOf falls back on the time of arrival, also for a Date after that.
func dateOf(overviews *store.Cursor, entry listing.Entry) int64 {
	line, _ := overviews.Get(entry)
	if date, ok := mailtext.ParseDate(store.ParseOverview(line).Date); ok {
		return min(date.Unix(), entry.Arrived)
	}
	return entry.Arrived
}
