package importer

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"echonntp/internal/mail/mbox"
	"echonntp/internal/sys/disk"
)

// archive surveys one of the user's files that is packed, or holds several mails.
type archive struct {
	job      *job
	unpacker *unpacker
}

// surveyArchive returns an error only if the whole import must stop.
func (j *job) surveyArchive(ctx context.Context, s surveyed) error {
	opened, err := disk.Open(s.file.path)
	if err != nil {
		j.refuse(s.file.path, err)
		return nil
	}
	defer opened.Close()
	a := archive{job: j, unpacker: newUnpacker(j.unpacked, opened.Size())}
	return a.settle(ctx, s.file, a.survey(ctx, s, io.NewSectionReader(opened, 0, opened.Size()), 0))
}

// settle turns a failure into the refusal of a file, unless the whole import must stop.
func (a archive) settle(ctx context.Context, f *file, failure error) error {
	if disk.IsFull(failure) {
		return failure
	}
	if failure != nil && ctx.Err() == nil {
		a.job.refuse(f.path, failure)
	}
	return ctx.Err()
}

// survey takes one layer of packing off a file, or finds the messages if no layer is left.
func (a archive) survey(ctx context.Context, s surveyed, content *io.SectionReader, layers int) (err error) {
	start := startOf(content)
	if err := checkIsReadable(start); err != nil {
		return err
	}
	how := packingOf(start)
	switch {
	case isEnvelope(start) && s.file.isRecoded:
		return errors.New("it is an envelope whose encoding or line ends were changed; copy it again as a binary file")
	case isEnvelope(start), how == unpacked && !s.file.holdsSeveral(start):
		a.job.take(s, a.job.surveySingle(&s, content, bufio.NewReader(content)))
		return nil
	case how == unpacked:
		s.file.format = mbox.Detect(start)
		return a.split(ctx, s.file, content)
	case layers >= maxLayers:
		return errors.New("it is packed many times over; unpack it first")
	case how == zipFile:
		return a.surveyZip(ctx, s.file, content, layers+1)
	}
	if s.file.unpacked, err = a.unpacker.unpack(ctx, how, content); err != nil {
		return err
	}
	s.file.wasWide = s.file.wasWide || how == wideText
	s.file.isRecoded = s.file.isRecoded || how == wideText || how == crText
	return a.survey(ctx, s, s.file.unpacked, layers+1)
}

func (a archive) surveyZip(ctx context.Context, zipped *file, content *io.SectionReader, layers int) error {
	members, err := membersOf(content)
	if err != nil {
		return err
	}
	for _, member := range members {
		f := &file{path: zipped.path + "/" + member.Name, given: zipped.given}
		f.unpacked, err = a.unpacker.unpackMember(ctx, member)
		if err == nil {
			err = a.survey(ctx, surveyed{source: source{file: f, date: max(member.Modified.Unix(), 0)}}, f.unpacked, layers)
		}
		if err := a.settle(ctx, f, err); err != nil {
			return err
		}
	}
	return nil
}

func (a archive) split(ctx context.Context, f *file, content *io.SectionReader) error {
	j, number := a.job, int32(0)
	err := mbox.Scan(content, func(span mbox.Span) error {
		number++
		j.total += 2
		s := surveyed{source: source{file: f, offset: span.Offset, size: span.Size, number: number, date: max(span.Filed.Unix(), 0)}}
		mail := io.NewSectionReader(content, span.Offset, span.Size)
		failure := errLeftOut
		if !span.IsDeleted {
			failure = j.surveyMail(&s, mail)
		}
		if failure == nil && s.kind == ordinaryMail {
			failure = a.checkIsOneMail(s.source, span, mail)
		}
		if failure == nil && span.Remark != "" {
			j.Warnings = append(j.Warnings, Remark{Path: s.name(), Kind: "splitting", Reason: span.Remark})
		}
		j.take(s, failure)
		return ctx.Err()
	})
	if err == nil && number == 0 {
		return errors.New("it starts like a mailbox, but holds no mail; leave it out")
	}
	return err
}

// checkIsOneMail looks for mails whose separators were not recognised. People also paste mails into their
// text, so it refuses a mail only if the file would otherwise become one message.
func (a archive) checkIsOneMail(s source, span mbox.Span, mail *io.SectionReader) error {
	if span.IsMeasured || s.file.format == mbox.Babyl { // a Babyl mail has its header twice
		return nil
	}
	others, err := mbox.FindOthers(mail)
	switch {
	case err != nil || !others.AreAlike:
		return err
	case s.number == 1 && span.IsLast && (others.Count > 1 || s.file.format != mbox.Mbox):
		return errSeveral(others)
	}
	a.job.Warnings = append(a.job.Warnings, Remark{Path: s.name(), Kind: "splitting", Reason: fmt.Sprintf("its line %d starts what looks like another mail, which was kept as part of its text", others.Line)})
	return nil
}

// checkIsOneMail refuses a file without known separators that seems to hold several mails.
func (f *file) checkIsOneMail(mail *io.SectionReader) error {
	isArticle := strings.Trim(filepath.Base(f.path), "0123456789") == "" // as in a news spool
	if f.isSingle || isArticle {
		return nil
	}
	others, err := mbox.FindOthers(mail)
	if err == nil && (others.AreAlike || others.Count > 1) {
		return errSeveral(others)
	}
	return err
}

func errSeveral(others mbox.Others) error {
	return fmt.Errorf("it seems to hold several mails in a form that import cannot split (another header starts %d lines down); "+
		`make it an mbox, as "formail -ds" does, or, if it is one mail, import it in a Maildir`, others.Line-1)
}

func startOf(content *io.SectionReader) []byte {
	start := make([]byte, startSize)
	n, _ := content.ReadAt(start, 0) // there may be less
	return start[:n]
}
