package importer

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"net/textproto"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unique"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

type kind uint8

const (
	envelopeFile kind = iota
	storedMail        // as in a group's Maildir, which holds its envelope
	ordinaryMail
)

// source is where one message is. It is small, since an archive may have a million.
type source struct {
	file         *file
	offset, size int64 // of a mail
	date         int64
	area         unique.Handle[string]
	number       int32 // within an mbox, or 0
	kind         kind
	dating
}

// surveyed is a source with what it takes to put it in order.
type surveyed struct {
	source
	id        uint64
	ancestors [3]uint64 // the nearest two, and the root
}

func (s source) name() string {
	if s.number == 0 {
		return s.file.path
	}
	return fmt.Sprintf("%s (mail %d)", s.file.path, s.number)
}

// withEnvelope calls use with the envelope of a source that has one.
func (j *job) withEnvelope(s source, use func(io.Reader) error) error {
	if s.file.isTree {
		return readTree(s.file.path, use)
	}
	if s.kind == envelopeFile {
		return j.withFile(s, func(content *io.SectionReader) error { return use(content) })
	}
	return j.withMail(s, func(mail *io.SectionReader) error {
		stored, err := convert.RestoreWithin(mail, mail.Size(), j.settings.Limits.ForEnvelopes().Envelope)
		if err != nil {
			return err
		}
		return j.withSpooled(stored.WriteEnvelope, func(packed *io.SectionReader) error { return use(packed) })
	})
}

// withMail calls use with a mail as it was before it went into an mbox or a spool.
func (j *job) withMail(s source, use func(*io.SectionReader) error) error {
	const wireEnd = "\r\n.\r\n" // INN keeps articles as NNTP sends them (RFC 3977 section 3.1.1)
	return j.withFile(s, func(content *io.SectionReader) error {
		mail := io.NewSectionReader(content, s.offset, s.size)
		if s.number > 0 {
			return j.withSpooled(func(w io.Writer) error { return s.file.format.Restore(w, mail) }, use)
		}
		end := make([]byte, len(wireEnd))
		if _, _ = mail.ReadAt(end, s.size-int64(len(end))); string(end) != wireEnd || s.file.isSingle {
			return use(mail)
		}
		return j.withSpooled(func(w io.Writer) error {
			_, err := io.Copy(w, textproto.NewReader(bufio.NewReader(mail)).DotReader())
			return err
		}, use)
	})
}

func (j *job) withFile(s source, use func(*io.SectionReader) error) error {
	if s.file.unpacked != nil {
		return use(io.NewSectionReader(s.file.unpacked, 0, s.file.unpacked.Size()))
	}
	opened, err := disk.Open(s.file.path)
	if err != nil {
		return fault.Input.Errorf("%w; it was there a moment ago, so run the import again", err)
	}
	defer opened.Close()
	return use(io.NewSectionReader(opened, 0, opened.Size()))
}

func (j *job) withSpooled(write func(io.Writer) error, use func(*io.SectionReader) error) error {
	spool := j.node.Disk.NewSpool(j.node.Store.TempDir())
	defer spool.Close()
	out := bufio.NewWriter(spool)
	if err := cmp.Or(write(out), out.Flush()); err != nil {
		return err
	}
	return use(io.NewSectionReader(spool, 0, spool.Size()))
}

// readTree packs a directory as the prototype does, with its files sorted by name.
func readTree(dir string, use func(io.Reader) error) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	packedName := func(entry fs.DirEntry) string {
		if entry.Name() == messageFile {
			return envelope.MessageName
		}
		return entry.Name()
	}
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(packedName(a), packedName(b)) })
	index := "ECHO 1.0\n"
	contents := []io.Reader{nil}
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil || !info.Mode().IsRegular() || strings.Contains(entry.Name(), "\n") {
			return fmt.Errorf("%q in it cannot be an attachment; move that away", entry.Name())
		}
		file, err := os.Open(filepath.Join(dir, entry.Name()))
		if err != nil {
			return err
		}
		defer file.Close()
		index += fmt.Sprintf("%d %s\n", info.Size(), packedName(entry))
		contents = append(contents, io.LimitReader(file, info.Size()))
	}
	contents[0] = strings.NewReader(index + "end\n")
	return use(io.MultiReader(contents...))
}
