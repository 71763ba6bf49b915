// Package importer takes in envelope files, the prototype mailer's tree, the mails of another
// root, and the archives of mailing lists and newsgroups. It never sends anything.
package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unique"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/listarchive"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

const (
	// batchSize is how many messages share one sync and one commit. A commit writes all over the index and
	// the directory, so a run of many files, which needs memory for them anyway, takes larger ones.
	batchSize, maxBatchSize = 4000, 32_000
	fewestLargeBatches      = 32
)

// Request is what to import.
type Request struct {
	Paths []string
	// Area is for envelopes. If it is empty, each goes where its export says, or to the only area.
	Area string
	// Group is for ordinary mail, which is refused without it.
	Group *store.Folder
	// Found is told how many files there are, before any is read.
	Found func(files int)
	// Progress is told of each step, of two for each message.
	Progress func(done, total int)
	// stored, if set, is given the file of each message that was stored.
	stored func(path string) error
}

// Remark says why a file was not imported, or what had to be assumed about it.
type Remark struct {
	Path   string `json:"path"`
	Reason string `json:"reason"`
	// Kind is a few words that all warnings of one kind share.
	Kind string `json:"kind,omitempty"`
}

// Summary is what an import did.
type Summary struct {
	Imported int      `json:"imported"`
	Repeats  int      `json:"already_there"`
	LeftOut  int      `json:"left_out,omitempty"` // marked as deleted, or a mail server's own record
	Copies   int      `json:"copies,omitempty"`   // those of the Repeats that the archive itself has more than once
	Refused  []Remark `json:"refused"`
	Warnings []Remark `json:"warnings,omitempty"`
}

type job struct {
	Request
	Summary
	node     *node.Node
	settings *config.Config
	mails    *listarchive.Import
	files    []*file
	sources  []surveyed
	// strangeArea is an area that some messages were exported from, and that this node lacks.
	strangeArea atomic.Pointer[string]
	unpacked    *disk.Spool    // what was packed
	ordinary    map[string]int // how many mails need a Group, by the path that the user gave
	done        int
	total       int
}

// Import stores what is at some paths, parents before replies. The summary holds even with an error.
func Import(ctx context.Context, n *node.Node, request Request) (Summary, error) {
	j := &job{
		Request: request, Summary: Summary{Refused: []Remark{}}, node: n, settings: n.Config(), mails: listarchive.NewImport(n),
		unpacked: n.Disk.NewSpool(n.Store.TempDir()), ordinary: map[string]int{},
	}
	defer j.unpacked.Close()
	if request.Area != "" {
		if _, err := n.AreaFor(node.Arrival{Area: request.Area}); err != nil {
			return j.Summary, err
		}
	}
	for _, path := range request.Paths {
		j.collect(path, path)
	}
	j.Found(len(j.files))
	perBatch := min(max(len(j.files)/fewestLargeBatches, batchSize), maxBatchSize)
	if err := j.surveyAll(ctx); err != nil {
		return j.Summary, err
	}
	j.refuseOrdinary()
	if err := j.settleAreas(); err != nil {
		return j.Summary, err
	}
	guessDates(j.sources)
	ordered := parentsFirst(j.sources)
	j.sources = nil
	err := j.storeAll(ctx, ordered, perBatch)
	return j.Summary, err
}

func (j *job) refuse(path string, cause error) {
	if failure := new(fs.PathError); errors.As(cause, &failure) && failure.Path == path {
		cause = failure.Err
	}
	j.Refused = append(j.Refused, Remark{Path: path, Reason: cause.Error()})
}

func (j *job) refuseOrdinary() {
	for _, path := range slices.Sorted(maps.Keys(j.ordinary)) {
		j.refuse(path, fmt.Errorf("it is %s with ordinary mail (%d), not envelopes; to take that in as a list's archive, add --group NEWSGROUP", describe(path), j.ordinary[path]))
	}
}

func (j *job) step(count int) {
	j.done += count
	j.Progress(j.done, max(j.total, j.done))
}

// settleAreas gives the only area to the envelopes that have none.
func (j *job) settleAreas() error {
	only, err := j.node.AreaFor(node.Arrival{})
	if other := j.strangeArea.Load(); other != nil && err == nil {
		j.Warnings = append(j.Warnings, Remark{Path: j.Paths[0], Kind: "unknown area", Reason: fmt.Sprintf(`this node has no area %.40q, so its messages go to %s; if that is wrong, remove those groups, run "echonntp init" and import again`, *other, only)})
	}
	for i := range j.sources {
		if s := &j.sources[i]; s.kind != ordinaryMail && s.area == (unique.Handle[string]{}) {
			if err != nil {
				return err
			}
			s.area = unique.Make(only)
		}
	}
	return nil
}

// parentsFirst orders by date, but with each message's ancestors ahead of it.
func parentsFirst(sources []surveyed) []source {
	byDate := make([]int32, len(sources))
	byID := make(map[uint64]int32, len(sources))
	for i := range slices.Backward(sources) {
		byDate[i], byID[sources[i].id] = int32(i), int32(i)
	}
	delete(byID, 0)
	slices.SortFunc(byDate, func(a, b int32) int { return cmp.Or(cmp.Compare(sources[a].date, sources[b].date), cmp.Compare(a, b)) })
	parentOf := func(index int32) (int32, bool) {
		for _, id := range sources[index].ancestors {
			if parent, known := byID[id]; known {
				return parent, true
			}
		}
		return 0, false
	}
	ordered, placed := make([]source, 0, len(sources)), make([]bool, len(sources))
	for _, index := range byDate {
		from := len(ordered)
		for at, known := index, true; known && !placed[at]; at, known = parentOf(at) {
			ordered, placed[at] = append(ordered, sources[at].source), true
		}
		slices.Reverse(ordered[from:])
	}
	return ordered
}

// storeAll commits each batch while it fills the next.
func (j *job) storeAll(ctx context.Context, order []source, perBatch int) (err error) {
	var batch *node.Batch
	var committing sync.WaitGroup
	var commitErr error
	j.total = j.done + len(order)
	for some := range slices.Chunk(order, perBatch) {
		batch = j.node.NewBatch(batch)
		err = j.fill(ctx, batch, some)
		if err == nil {
			err = batch.Sync()
		}
		committing.Wait()
		if err != nil || commitErr != nil {
			batch.Discard()
			break
		}
		full := batch
		committing.Go(func() { commitErr = j.commit(full) })
		if ctx.Err() != nil {
			break
		}
	}
	committing.Wait()
	return cmp.Or(err, commitErr, ctx.Err())
}

func (j *job) fill(ctx context.Context, batch *node.Batch, sources []source) error {
	for _, s := range sources {
		if ctx.Err() != nil {
			return nil //nolint:nilerr // what is read so far is still committed
		}
		err := j.add(batch, s)
		if fault.IsInput(err) || errors.Is(err, convert.ErrDamaged) {
			j.refuse(s.name(), err)
		} else if err != nil {
			return err
		}
		j.step(1)
	}
	return nil
}

func (j *job) add(batch *node.Batch, s source) error {
	if s.kind != ordinaryMail {
		return j.withEnvelope(s, func(r io.Reader) error {
			return batch.Receive(r, node.Arrival{Area: s.area.Value(), NoOrigin: true, IsImported: true})
		})
	}
	return j.withMail(s, func(mail *io.SectionReader) error {
		conversion, err := j.mails.Add(batch, listarchive.Mail{
			Content: mail, Group: *j.Group, Date: time.Unix(s.date, 0), Evidence: s.evidence, Filed: time.Unix(s.filed, 0), WasWide: s.file.wasWide,
		})
		if conversion.IsCopy {
			j.Copies++
		}
		if err != nil || conversion.IsRepeat {
			return err
		}
		for _, warning := range conversion.Warnings {
			j.Warnings = append(j.Warnings, Remark{Path: s.name(), Reason: warning.Text, Kind: warning.Kind})
		}
		if s.evidence != mailtext.ByDate {
			j.Warnings = append(j.Warnings, s.dateWarning())
		}
		return nil
	})
}

func (j *job) commit(batch *node.Batch) error {
	receipts, err := batch.Commit()
	for _, receipt := range receipts {
		if receipt.Repeat {
			j.Repeats++
		} else {
			j.Imported++
		}
		if j.stored != nil && !receipt.Repeat {
			err = cmp.Or(err, j.stored(receipt.File))
		}
	}
	return err
}
