package importer

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"echonntp/internal/sys/disk"
)

const (
	// A file may unpack to maxRatio times its size, which is more than one gzip can reach, and spareBytes more.
	maxRatio, spareBytes = 1100, 16 << 20
	maxLayers            = 5
)

// packing is what must be undone before a file can be read.
type packing uint8

const (
	unpacked packing = iota
	gzipFile
	bzip2File
	zipFile
	wideText // UTF-16 or UTF-32
	crText   // lines end in CR
)

func packingOf(start []byte) packing {
	switch {
	case bytes.HasPrefix(start, []byte("\x1f\x8b")):
		return gzipFile
	case bytes.HasPrefix(start, []byte("BZh")) && len(start) > 3 && '1' <= start[3] && start[3] <= '9':
		return bzip2File
	case bytes.HasPrefix(start, []byte("PK\x03\x04")), bytes.HasPrefix(start, []byte("PK\x05\x06")):
		return zipFile
	case wideEncodingOf(start) != nil:
		return wideText
	case hasCRLineEnds(start):
		return crText
	}
	return unpacked
}

// wideEncodingOf goes by the byte-order mark, or else by the zero bytes of the first two letters.
func wideEncodingOf(start []byte) encoding.Encoding {
	if len(start) < 4 {
		return nil
	}
	switch mark := string(start[:4]); {
	case mark == "\xff\xfe\x00\x00", mark == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case mark[:2] == "\xff\xfe", mark[0] != 0 && mark[1] == 0 && mark[2] != 0 && mark[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case mark[:2] == "\xfe\xff", mark[0] == 0 && mark[1] != 0 && mark[2] == 0 && mark[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// hasCRLineEnds is also true of CR CR LF, which comes of converting line ends twice.
func hasCRLineEnds(start []byte) bool {
	lf, doubled := bytes.Count(start, []byte("\n")), bytes.Count(start, []byte("\r\r\n"))
	lone := bytes.Count(bytes.TrimSuffix(start, []byte("\r")), []byte("\r")) - bytes.Count(start, []byte("\r\n"))
	return lone > lf || lf > 0 && doubled == lf
}

// checkIsReadable refuses the kinds of file that another program must open first.
func checkIsReadable(start []byte) error {
	const tarMarkAt = 257
	const convert = "; save its mail as an mbox with a mail program, and import that"
	if len(start) > tarMarkAt && (bytes.HasPrefix(start[tarMarkAt:], []byte("ustar\x00")) || bytes.HasPrefix(start[tarMarkAt:], []byte("ustar  \x00"))) {
		return errors.New("it is a tar file; unpack it first, with tar -xf")
	}
	for _, kind := range []struct{ mark, cause string }{
		{"\xfd7zXZ\x00", "packed with xz; unpack it first, with unxz"},
		{"\x5d\x00\x00", "packed with lzma; unpack it first, with unlzma"},
		{"\x28\xb5\x2f\xfd", "packed with zstd; unpack it first, with unzstd"},
		{"\x04\x22\x4d\x18", "packed with lz4; unpack it first, with unlz4"},
		{"LZIP\x01", "packed with lzip; unpack it first, with lzip -d"},
		{"\x1f\x9d", "packed with compress; unpack it first, with gunzip"},
		{"7z\xbc\xaf\x27\x1c", "a 7-Zip file; unpack it first, with 7z x"},
		{"Rar!\x1a\x07", "a RAR file; unpack it first, with unrar x"},
		{"#! cunbatch", "a packed news batch; unpack it first, with tail -n +2 FILE | gunzip"},
		{"#! gunbatch", "a packed news batch; unpack it first, with tail -n +2 FILE | gunzip"},
		{"!BDN", "an Outlook data file; convert it to an mbox first, with readpst"},
		{"\xcf\xad\x12\xfe", "an Outlook Express folder" + convert},
		{"*mbx*", "a mailbox in UW IMAP's mbx format" + convert},
	} {
		if bytes.HasPrefix(start, []byte(kind.mark)) {
			return errors.New("it is " + kind.cause)
		}
	}
	return nil
}

// unpacker unpacks one of the user's files. It goes by way of the disk, since the mails are read in another order.
type unpacker struct {
	spool *disk.Spool
	room  int64 // how many more bytes the file may unpack to
}

func newUnpacker(spool *disk.Spool, packedSize int64) *unpacker {
	return &unpacker{spool: spool, room: spareBytes + maxRatio*packedSize}
}

var errTooLarge = fmt.Errorf("it unpacks to more than %d times its size; if you trust it, unpack it first", maxRatio)

// unpack undoes any packing but zipFile.
func (u *unpacker) unpack(ctx context.Context, how packing, content *io.SectionReader) (*io.SectionReader, error) {
	in := bufio.NewReader(io.NewSectionReader(content, 0, content.Size()))
	switch how {
	case gzipFile:
		plain, err := gzip.NewReader(in)
		if err != nil {
			return nil, cannotUnpack(err)
		}
		return u.keep(ctx, plain)
	case bzip2File:
		return u.keep(ctx, bzip2.NewReader(in))
	case wideText:
		return u.keep(ctx, wideEncodingOf(startOf(content)).NewDecoder().Reader(in))
	default:
		return u.keep(ctx, crReader{in})
	}
}

func (u *unpacker) unpackMember(ctx context.Context, member *zip.File) (*io.SectionReader, error) {
	const encrypted = 1
	plain, err := member.Open()
	if member.Flags&encrypted != 0 || errors.Is(err, zip.ErrAlgorithm) {
		return nil, errors.New("it is encrypted, or packed by an unusual method; unpack it first")
	} else if err != nil {
		return nil, cannotUnpack(err)
	}
	defer plain.Close()
	return u.keep(ctx, plain)
}

// keep gives nothing of a damaged file, since its last mail would be cut short, and a post is for good.
func (u *unpacker) keep(ctx context.Context, plain io.Reader) (*io.SectionReader, error) {
	base := u.spool.Size()
	for ctx.Err() == nil {
		n, err := io.CopyN(u.spool, plain, min(u.room+1, 8<<20))
		u.room -= n
		switch {
		case u.room < 0:
			return nil, errTooLarge
		case err == io.EOF: //nolint:errorlint // a wrapped one would be no clean end
			return io.NewSectionReader(u.spool, base, u.spool.Size()-base), nil
		case err != nil:
			return nil, cannotUnpack(err)
		}
	}
	return nil, ctx.Err()
}

func cannotUnpack(cause error) error {
	return fmt.Errorf("cannot unpack it: %w; fetch it again, or unpack it first with another program", cause)
}

// membersOf lists the files of a zip, apart from hidden files.
func membersOf(content *io.SectionReader) ([]*zip.File, error) {
	archive, err := zip.NewReader(content, content.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // no member is written under its name
		return nil, cannotUnpack(err)
	}
	var members []*zip.File
	for _, member := range archive.File {
		names := strings.Split(path.Clean(strings.ReplaceAll(member.Name, `\`, "/")), "/")
		// Only collect knows which files of such a directory are public messages.
		if slices.ContainsFunc(names, func(name string) bool { return name == "cur" || name == "config.toml" || name == messageFile }) ||
			path.Base(path.Dir(member.Name)) == "new" {
			return nil, errors.New("it holds a Maildir, a root or the prototype's tree; unpack it first")
		}
		isHidden := slices.ContainsFunc(names, func(name string) bool { return name == "__MACOSX" || name != ".." && strings.HasPrefix(name, ".") })
		if member.Mode().IsRegular() && !isHidden {
			members = append(members, member)
		}
	}
	if len(members) == 0 {
		return nil, errors.New("it is a zip with no files, or only hidden files; unpack it first")
	}
	return members, nil
}

// crReader turns CR, CR LF and CR CR LF into LF.
type crReader struct{ in *bufio.Reader }

func (r crReader) Read(p []byte) (int, error) {
	for i := range p {
		c, err := r.in.ReadByte()
		if err != nil {
			return i, err
		}
		if c == '\r' {
			next, _ := r.in.Peek(2) // there may be less
			if end := bytes.IndexByte(next, '\n'); end == 0 || end == 1 && next[0] == '\r' {
				_, _ = r.in.Discard(end + 1) // these bytes are in the buffer
			}
			c = '\n'
		}
		p[i] = c
	}
	return len(p), nil
}
