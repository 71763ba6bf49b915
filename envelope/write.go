package envelope

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// Attachment is a file to be written into an envelope.
type Attachment struct {
	Name    string
	Size    int64
	Content io.ReaderAt
}

// Compose makes a message file. Fields with an empty value are left out.
func Compose(fields []Field, text string) (*Message, error) {
	var file bytes.Buffer
	file.WriteString(openingFence + "\n")
	for _, field := range fields {
		value := strings.TrimSpace(field.Value)
		if strings.ContainsAny(field.Name, ":\n") || strings.Contains(value, "\n") || strings.Contains(field.Name, fence) {
			return nil, invalid("the field %.80q does not fit on one header line", field.Name)
		}
		if value != "" {
			fmt.Fprintf(&file, "%s: %s\n", field.Name, value)
		}
	}
	file.WriteString(fence + "\n")
	file.WriteString(text)
	m, err := ParseMessage(file.Bytes())
	if err != nil {
		return nil, err
	}
	return m, m.checkPortable()
}

// Write streams an envelope to w with its files sorted by name, as the
// prototype mailer does. It writes nothing if other nodes would refuse it.
func Write(w io.Writer, m *Message, attachments []Attachment) error {
	if err := m.checkPortable(); err != nil {
		return err
	}
	for _, file := range attachments {
		if portable := PortableName(file.Name); portable != file.Name {
			return invalid("the file name %.80q is not legal on every system; rename it, say to %q", file.Name, portable)
		}
	}
	files := append([]Attachment{{MessageName, int64(len(m.Raw)), bytes.NewReader(m.Raw)}}, attachments...)
	slices.SortFunc(files, func(a, b Attachment) int { return strings.Compare(a.Name, b.Name) })

	index := []byte(magic + "\n")
	for i, file := range files {
		if i > 0 && file.Name == files[i-1].Name {
			return invalid("two files are named %q; rename one", file.Name)
		}
		index = fmt.Appendf(index, "%d %s\n", file.Size, file.Name)
	}
	if _, err := w.Write(append(index, terminator+"\n"...)); err != nil {
		return err
	}
	for _, file := range files {
		_, err := io.CopyN(w, io.NewSectionReader(file.Content, 0, file.Size), file.Size)
		if errors.Is(err, io.EOF) {
			return fmt.Errorf("file %q is shorter than its stated %d bytes", file.Name, file.Size)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
