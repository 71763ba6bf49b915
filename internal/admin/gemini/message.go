package gemini

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/disk"
	"echonntp/store"
	"echonntp/store/listing"
)

const maxFileName = 255

// exportMessage reports whether the message is in the tree now. Its directory appears whole or not at all.
func (e *exporter) exportMessage(group store.Folder, entry listing.Entry, groupDir, msgid string) (bool, error) {
	if !envelope.IsMsgID(msgid) {
		e.Failures = append(e.Failures, fmt.Errorf("message %d of %s has no msgid", entry.Number, group.Name))
		return false, nil
	}
	dir, temp := filepath.Join(groupDir, msgid), disk.TempName(groupDir)
	if disk.Exists(filepath.Join(dir, indexFile)) {
		return true, nil
	}
	if err := os.Mkdir(temp, dirMode); err != nil {
		return false, err
	}
	defer os.RemoveAll(temp)
	err := e.reader.WithOriginalOf(group, entry, func(stored *convert.Stored) error { return writeMessage(temp, stored) })
	var failure *fs.PathError
	switch {
	case errors.As(err, &failure) && strings.HasPrefix(failure.Path, temp):
		return false, err
	case errors.Is(err, store.ErrNotFound):
		return false, nil
	case err != nil:
		// One bad message must not hide the rest.
		e.Failures = append(e.Failures, fmt.Errorf("message %d of %s: %w", entry.Number, group.Name, err))
		return false, nil
	}
	e.Written++
	if err := os.RemoveAll(dir); err != nil {
		return false, err
	}
	return true, os.Rename(temp, dir)
}

func writeMessage(dir string, stored *convert.Stored) error {
	renamed := map[string]string{}
	clashes := 0 // counted over all files, so that many of one name do not each try every number
	err := stored.Attachments(func(name string, _ int64, content io.Reader) error {
		// A clash is left to the file system to find, since it may ignore case.
		for attempt := 0; ; attempt = clashes {
			onDisk := diskName(name, attempt)
			file, err := os.OpenFile(filepath.Join(dir, onDisk), os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
			if errors.Is(err, fs.ErrExist) {
				clashes++
				continue
			} else if err != nil {
				return err
			}
			if onDisk != name {
				renamed[name] = onDisk
			}
			_, err = io.Copy(file, content)
			return errors.Join(err, file.Close())
		}
	})
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, indexFile), []byte(relink(string(stored.Message.Raw), renamed)), fileMode)
}

// diskName keeps a name wherever it can, so that links to it work. Servers read
// their settings from dot-files, so those are renamed too.
func diskName(name string, attempt int) string {
	unsafe := strings.HasPrefix(name, ".") || strings.EqualFold(name, indexFile) || len(name) > maxFileName ||
		name != mailtext.OneLine(name) || strings.ContainsAny(name, `/\`) || name == ""
	if attempt == 0 && !unsafe {
		return name
	}
	return envelope.PortableName(fmt.Sprintf("%d_%s", attempt, name))
}

// relink points a message's own link lines at its renamed attachments.
func relink(text string, renamed map[string]string) string {
	if len(renamed) == 0 {
		return text
	}
	var out strings.Builder
	var scanner gemtext.Scanner
	for line := range strings.Lines(text) {
		if scanner.Scan(line) == gemtext.Link {
			target, _ := gemtext.ParseLink(line)
			if name := renamed[gemtext.FileName(target)]; name != "" && target != "" {
				line = gemtext.LinkMark + strings.Replace(line[len(gemtext.LinkMark):], target, url.PathEscape(name), 1)
			}
		}
		out.WriteString(line)
	}
	return out.String()
}
