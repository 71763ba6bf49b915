package admin

import (
	"context"
	"slices"
	"time"

	"echonntp/internal/mail/wildmat"
	"echonntp/internal/node/config"
	"echonntp/internal/node/reading"
	"echonntp/internal/sys/disk"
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
	ages, err := newCalendar(m.Node.Store, time.Now())
	if err == nil && !m.TrustClock && slices.ContainsFunc(rules, func(rule config.Expire) bool { return rule.OlderThan > 0 }) {
		err = ages.checkClock(groups)
	}
	if err != nil {
		return nil, err
	}
	var results []Expired
	for _, group := range groups {
		at := slices.IndexFunc(patterns, func(pattern wildmat.Wildmat) bool { return pattern.Match(group.Name) })
		if at < 0 {
			continue
		}
		doomed, result, err := choose(ages, group, rules[at])
		if err == nil && !dryRun {
			err = ages.save()
		}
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
	// Expiry is the cure for a full disk, and the next run tidies up.
	if err := m.finishExpiry(ctx, ages, results); !disk.IsFull(err) {
		return results, err
	}
	return results, nil
}

func (m Moderator) finishExpiry(ctx context.Context, ages *calendar, results []Expired) error {
	if err := ages.save(); err != nil { // a full disk may have room now
		return err
	}
	if slices.ContainsFunc(results, func(result Expired) bool { return result.Removed > 0 }) {
		return m.forget(ctx)
	}
	return m.SweepNotes(ctx)
}

func choose(ages *calendar, group store.Folder, rule config.Expire) (doomed []uint32, result Expired, err error) {
	list, err := ages.store.List(group, store.Viewer{})
	if err != nil {
		return nil, Expired{}, err
	}
	var births []int64
	if rule.OlderThan > 0 {
		births = ages.births(group, list, rule.ByDate)
	}
	cutoff := ages.now.Add(-time.Duration(rule.OlderThan)).Unix()
	for position, entry := range list.All() {
		tooOld, tooMany := rule.OlderThan > 0 && births[position] < cutoff, rule.Keep > 0 && position < list.Len()-rule.Keep
		if (tooOld || tooMany) && entry.FileFlags&listing.Flagged == 0 {
			doomed, result.Bytes = append(doomed, entry.Number), result.Bytes+int64(entry.Size)
		}
	}
	result.Newsgroup, result.Removed, result.Kept = group.Name, len(doomed), list.Len()-len(doomed)
	return doomed, result, nil
}
