package convert

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"echonntp/envelope"
	"echonntp/internal/mail/mailtext"
)

// The fields that, with the parts, give the envelope back.
const (
	fieldHeader  = "X-Echomail-Header"  // the header block, in base64
	fieldText    = "X-Echomail-Text"    // a textForm
	fieldSpaces  = "X-Echomail-Spaces"  // the spaces that lines ended in
	fieldFile    = "X-Echomail-File"    // a file's line in the envelope, in base64
	fieldDigest  = "X-Echomail-SHA256"  // of an attachment, which the msgid does not cover
	fieldIndex   = "X-Echomail-Index"   // how many files came before the message file
	fieldTrailer = "X-Echomail-Trailer" // bytes after the last file, in base64
)

const (
	maxReferences = 10
	// Past these sizes the header block goes in the text, and a trailer in a part of its own.
	maxHeaderBlock  = 16 << 10
	maxShortTrailer = 256
	base64LineBytes = 57
)

// Delivery is what a node knows about a message beyond its envelope.
type Delivery struct {
	Newsgroup  string
	Ancestors  []string  // known msgids above the parent, root first
	Origin     string    // how far Sender can be trusted
	Arrived    time.Time // stands in for a missing Date
	IsImported bool      // the message is history that the owner handed in
}

// References returns the msgids that a reply lists: ancestors and then parent.
// Of a long chain it keeps the root and the nearest.
func References(ancestors []string, parent string) []string {
	if parent == "" {
		return nil
	}
	chain := append(slices.Clone(ancestors), parent)
	if extra := len(chain) - maxReferences; extra > 0 {
		chain = slices.Delete(chain, 1, 1+extra)
	}
	return chain
}

// Render writes an envelope, whose bytes are in source, as one mail with LF line ends.
func Render(w io.Writer, env *envelope.Envelope, source io.ReaderAt, delivery Delivery) error {
	header, text, err := renderText(env, source, delivery)
	if err != nil {
		return err
	}
	attachments := slices.DeleteFunc(slices.Clone(env.Files), isMessageFile)
	if trailing := env.Size - env.End; trailing > maxShortTrailer {
		attachments = append(attachments, envelope.File{Name: "trailing-bytes.bin", Offset: env.End, Size: trailing})
	}

	// The buffer keeps the first error for Flush.
	out := bufio.NewWriter(w)
	if len(attachments) == 0 {
		_, _ = out.Write(header)
		text.write(out)
		return out.Flush()
	}
	// No text can contain its own hash.
	boundary := "=_" + env.Message.ID
	header = mailtext.AppendField(header, "Content-Type", `multipart/mixed; boundary="`+boundary+`"`)
	_, _ = fmt.Fprintf(out, "%sContent-Transfer-Encoding: 8bit\n\n--%s\n", header, boundary)
	text.write(out)
	for _, file := range attachments {
		digest := sha256.New()
		if _, err := io.Copy(digest, io.NewSectionReader(source, file.Offset, file.Size)); err != nil {
			return err
		}
		_, _ = fmt.Fprintf(out, "\n--%s\n%s\n", boundary, appendBytesField(attachmentHeader(file, source), fieldDigest, digest.Sum(nil)))
		if err := writeBase64(out, io.NewSectionReader(source, file.Offset, file.Size)); err != nil {
			return err
		}
	}
	_, _ = fmt.Fprintf(out, "\n--%s--\n", boundary)
	return out.Flush()
}

func isMessageFile(file envelope.File) bool { return file.Name == envelope.MessageName }

func renderText(env *envelope.Envelope, source io.ReaderAt, delivery Delivery) (header []byte, text textPart, err error) {
	m := env.Message
	block, gemtext := m.HeaderBlock(), m.Text
	if len(block) > maxHeaderBlock {
		block, gemtext = nil, m.Raw
	}
	text = encodeText(string(gemtext))

	header = appendBytesField(readerFields(m, delivery), fieldHeader, block)
	header = mailtext.AppendField(header, fieldText, text.form.String())
	header = mailtext.AppendField(header, fieldSpaces, text.form.spaces)
	index := slices.IndexFunc(env.Files, isMessageFile)
	if index > 0 {
		header = mailtext.AppendField(header, fieldIndex, strconv.Itoa(index))
	}
	if line := env.Files[index].Line; line != messageLine(len(m.Raw)) {
		header = appendBytesField(header, fieldFile, []byte(line))
	}
	if trailing := env.Size - env.End; trailing > 0 && trailing <= maxShortTrailer {
		trailer, err := io.ReadAll(io.NewSectionReader(source, env.End, trailing))
		if err != nil {
			return nil, textPart{}, err
		}
		header = appendBytesField(header, fieldTrailer, trailer)
	}
	header = append(header, "MIME-Version: 1.0\n"...)

	return header, text, nil
}

func messageLine(size int) string { return strconv.Itoa(size) + " " + envelope.MessageName }

// readerFields returns the fields that people and their clients look at.
func readerFields(m *envelope.Message, delivery Delivery) []byte {
	sender, author := m.Get("Sender"), ParseAuthor(m.Get("From"))
	address, contact := author.Address(), ""
	if address == "" {
		address, contact = sender+"@node."+Domain, author.Contact
		author.Name = cmp.Or(author.Name, "Node "+sender[:8])
	}
	date, dated := m.Date()
	if !dated {
		date = delivery.Arrived
	}
	var references []string
	for _, id := range References(delivery.Ancestors, m.ReplyTo()) {
		references = append(references, MessageID(id))
	}
	posting := PostingAddress(delivery.Newsgroup)

	var imported string
	if delivery.IsImported {
		imported = "yes"
	}

	header := make([]byte, 0, 2048)
	for _, field := range [][2]string{
		{"Message-ID", MessageID(m.ID)},
		{"From", mailtext.EncodeAddress(author.Name, address)},
		{"To", posting},
		{"Subject", cmp.Or(mailtext.EncodeText(m.Get("Subj")), "(no subject)")},
		{"Date", date.UTC().Format(time.RFC1123Z)},
		{"In-Reply-To", strings.Join(references[max(0, len(references)-1):], "")},
		{"References", strings.Join(references, " ")},
		{"List-Id", "<" + delivery.Newsgroup + "." + Domain + ">"},
		{"List-Post", "<mailto:" + posting + ">"},
		{"X-Echomail-Sender", sender},
		{"X-Echomail-Origin", delivery.Origin},
		{fieldImported, imported},
		{"X-Echomail-Group", mailtext.EncodeText(m.Get("Group"))},
		{"X-Echomail-To", mailtext.EncodeText(m.Get("To"))},
		{"X-Echomail-Contact", mailtext.EncodeText(contact)},
	} {
		header = mailtext.AppendField(header, field[0], field[1])
	}
	return header
}

// appendBytesField appends a field that holds any bytes exactly.
func appendBytesField(header []byte, name string, value []byte) []byte {
	words := make([]byte, 0, 512)
	for chunk := range slices.Chunk(value, 54) {
		words = base64.StdEncoding.AppendEncode(append(words, ' '), chunk)
	}
	return mailtext.AppendField(header, name, strings.TrimPrefix(string(words), " "))
}

func writeBase64(out io.Writer, content *io.SectionReader) error {
	raw := make([]byte, min(content.Size(), base64LineBytes*1024))
	encoded := make([]byte, 0, len(raw)*7/5)
	for left := content.Size(); left > 0; {
		n, err := io.ReadFull(content, raw[:min(left, int64(len(raw)))])
		if err != nil {
			return fmt.Errorf("cannot read an attachment: %w", err)
		}
		encoded = encoded[:0]
		for line := range slices.Chunk(raw[:n], base64LineBytes) {
			encoded = append(base64.StdEncoding.AppendEncode(encoded, line), '\n')
		}
		if _, err := out.Write(encoded); err != nil {
			return err
		}
		left -= int64(n)
	}
	return nil
}
