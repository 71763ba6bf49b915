package search

import (
	"cmp"
	"context"
	"slices"

	"echonntp/internal/mail/column"
	"echonntp/internal/mail/thread"
	"echonntp/store"
)

// ByThread keeps only the first of a thread's hits whose subject matches, since every reply repeats the subject.
// It reuses the memory of hits.
func (s Searcher) ByThread(ctx context.Context, hits []Hit) ([]Hit, error) {
	bySubject := map[*store.Folder][]*Hit{}
	for i, hit := range hits {
		if hit.bySubject {
			bySubject[hit.Group] = append(bySubject[hit.Group], &hits[i])
		}
	}
	for group, own := range bySubject {
		if err := s.joinThreads(ctx, *group, own); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(hits, func(hit Hit) bool { return hit.Others == joined }), nil
}

// joined stands in Hit.Others for a hit that another hit stands for.
const joined = -1

// joinThreads threads the hits alone, which costs less than threading their group. References bridge the gaps.
func (s Searcher) joinThreads(ctx context.Context, group store.Folder, hits []*Hit) error {
	if len(hits) == 1 {
		return nil
	}
	list, err := s.reader.Shelf.List(group, store.Viewer{})
	if err != nil {
		return err
	}
	values := s.reader.Column(group, list, s.reader.Columns.Thread())
	defer values.Close()
	slices.SortFunc(hits, func(a, b *Hit) int { return cmp.Compare(a.Entry.Number, b.Entry.Number) })
	builder := thread.NewBuilder(len(hits))
	var message thread.Message
	for _, hit := range hits {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		value, _ := values.Get(hit.Entry) // a message that cannot be read is a thread by itself
		column.ReadThread(&message, value, hit.Entry.Arrived)
		builder.Add(&message)
	}
	forest := builder.ByReferences()
	for _, root := range forest.Roots {
		first := hits[forest.FirstMessage(root)]
		for index := range forest.Walk(root) {
			if hits[index] != first {
				hits[index].Others = joined
				first.Others++
			}
		}
	}
	return nil
}
