package importer

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unique"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/mbox"
	"echonntp/internal/mail/mimepart"
	"echonntp/internal/mail/thread"
	"echonntp/internal/sys/disk"
)

// startSize is how much of a file is read to tell its kind.
const startSize = 1000

var (
	errIsArchive = errors.New("it is packed, or holds several mails")
	errLeftOut   = errors.New("it is no message")
	errNeedGroup = errors.New("it is ordinary mail")
)

// surveyAll makes the sources of the files, with their places in their threads.
func (j *job) surveyAll(ctx context.Context) error {
	cores := runtime.GOMAXPROCS(0)
	j.total, j.sources = 2*len(j.files), make([]surveyed, 0, len(j.files))
	for some := range slices.Chunk(j.files, batchSize) {
		sources, failures := make([]surveyed, len(some)), make([]error, len(some))
		var reading sync.WaitGroup
		for core := range cores {
			reading.Go(func() {
				in := bufio.NewReaderSize(nil, envelope.BufferSize)
				for i := core; i < len(some) && ctx.Err() == nil; i += cores {
					sources[i].file = some[i]
					failures[i] = j.surveyFile(&sources[i], in)
				}
			})
		}
		reading.Wait()
		for i, s := range sources {
			if !errors.Is(failures[i], errIsArchive) {
				j.take(s, failures[i])
			} else if err := j.surveyArchive(ctx, s); err != nil {
				return err
			}
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	j.files = nil
	return nil
}

func (j *job) take(s surveyed, failure error) {
	switch {
	case failure == nil:
		j.sources = append(j.sources, s)
	case errors.Is(failure, errNeedGroup):
		j.ordinary[s.file.given]++
	case errors.Is(failure, errLeftOut):
		j.LeftOut++
	default:
		j.refuse(s.name(), failure)
	}
	j.step(1)
}

func isEnvelope(start []byte) bool { return bytes.HasPrefix(start, []byte("ECHO ")) }

func (j *job) surveyFile(s *surveyed, in *bufio.Reader) error {
	if s.file.isTree {
		return readTree(s.file.path, func(r io.Reader) error { return j.surveyEnvelope(s, r) })
	}
	opened, err := disk.Open(s.file.path)
	if err != nil {
		return err
	}
	defer opened.Close()
	content := io.NewSectionReader(opened, 0, opened.Size())
	in.Reset(content)
	start, _ := in.Peek(startSize) // there may be less
	if isEnvelope(start) {
		return j.surveyEnvelope(s, in)
	}
	if err := checkIsReadable(start); err != nil {
		return err
	}
	if info, err := os.Stat(s.file.path); err == nil {
		s.date = info.ModTime().Unix()
	}
	if packingOf(start) != unpacked || s.file.holdsSeveral(start) {
		return errIsArchive
	}
	return j.surveySingle(s, content, in)
}

// surveySingle surveys a file that should be one mail or one envelope. in reads the content from its start.
func (j *job) surveySingle(s *surveyed, content *io.SectionReader, in *bufio.Reader) error {
	start, _ := in.Peek(startSize) // there may be less
	if isEnvelope(start) {
		return j.surveyEnvelope(s, in)
	}
	s.offset = int64(mbox.Padding(start))
	s.size = content.Size() - s.offset
	mail := io.NewSectionReader(content, s.offset, s.size)
	err := j.surveyMail(s, mail)
	switch {
	case errors.Is(err, errNotMail) && j.Group == nil:
		return j.surveyEnvelope(s, in) // which says what is wrong with it
	case errors.Is(err, errNotMail), err == nil && s.kind == ordinaryMail:
		return cmp.Or(s.file.checkIsOneMail(mail), err)
	}
	return err
}

func (j *job) surveyEnvelope(s *surveyed, r io.Reader) error {
	env, err := envelope.Read(r, j.settings.Limits.ForEnvelopes())
	if err != nil {
		return err
	}
	message, group := env.Message, env.Message.Get("Group")
	if s.file.isTree && message.ID != filepath.Base(s.file.path) {
		return errors.New("its index.gmi no longer hashes to the directory's name, so it was changed; restore it from a copy")
	}
	if j.Group != nil && j.Group.Group != group {
		return fmt.Errorf("it is an envelope of the group %.80q, and cannot move to another; import it without --group", group)
	}
	date, _ := message.Date()
	s.kind, s.date, s.area = envelopeFile, date.Unix(), j.areaOf(group, filepath.Base(filepath.Dir(s.file.path)))
	s.id, s.ancestors[0] = hashOf(convert.MessageID(message.ID)), hashOf(convert.MessageID(message.ReplyTo()))
	return nil
}

func hashOf(messageID string) uint64 { return thread.Hash(strings.Trim(messageID, "<>")) }

// areaOf returns an envelope's area, if the request or the newsgroup that it was exported from tells.
func (j *job) areaOf(group, newsgroup string) (area unique.Handle[string]) {
	if j.Group != nil {
		return unique.Make(j.Group.Area)
	}
	if j.Area != "" {
		return unique.Make(j.Area)
	}
	for name := range j.settings.Areas {
		if newsgroup == name+"."+group || strings.Contains(newsgroup, "+") && hasName(name, group, newsgroup) {
			return unique.Make(name)
		}
	}
	if other, _, dotted := strings.Cut(newsgroup, "."); dotted && hasName(other, group, newsgroup) {
		j.strangeArea.Store(&other)
	}
	return area
}

func hasName(area, group, newsgroup string) bool {
	return slices.ContainsFunc(convert.GroupNames(area, group), func(names convert.Names) bool { return names.Newsgroup == newsgroup })
}

var errNotMail = errors.New("it is neither a mail nor an envelope")

func (j *job) surveyMail(s *surveyed, mail *io.SectionReader) error {
	const expunged = 8 // in Thunderbird's status, until it compacts the mbox
	header, err := mimepart.ReadHeader(mail)
	if err != nil {
		return err
	}
	status, _ := strconv.ParseUint(header.Get("X-Mozilla-Status"), 16, 16)
	switch {
	case header.Get("From")+header.Get("Message-ID")+header.Get("Date")+header.Get("Subject") == "":
		return errNotMail
	case status&expunged != 0, header.Get("X-IMAP") != "": // the second is a server's own first message
		return errLeftOut
	}
	s.settleDate(header)
	ids := mailtext.ReadThreadIDs(header)
	s.id = hashOf(ids.Own)
	for i, id := range ids.Ancestors() {
		s.ancestors[min(i, len(s.ancestors)-1)] = hashOf(id)
	}

	group := mailtext.DecodeWords(header.Get("X-Echomail-Group"))
	switch {
	case convert.IsStored(header) && (j.Group == nil || j.Group.Group == group):
		newsgroup := strings.TrimSuffix(strings.Trim(header.Get("List-Id"), "<>"), "."+convert.Domain)
		s.kind, s.area = storedMail, j.areaOf(group, newsgroup)
	case j.Group == nil:
		return errNeedGroup
	default:
		s.kind = ordinaryMail
	}
	return nil
}
