package gemini

import (
	"crypto/sha256"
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

// exportMessage reports whether the message is in the tree once pages is flushed. Its directory appears whole or not at all.
func (e *exporter) exportMessage(group store.Folder, entry listing.Entry, pages *disk.Batch, msgid string) (bool, error) {
	if !envelope.IsMsgID(msgid) {
		e.Failures = append(e.Failures, fmt.Errorf("message %d of %s has no msgid", entry.Number, group.Name))
		return false, nil
	}
	dir, temp := filepath.Join(pages.Dir, msgid), disk.TempName(pages.Dir)
	page, statErr := os.Stat(filepath.Join(dir, indexFile))
	hasPage := statErr == nil && page.Size() > 0
	if hasPage && e.trustsPages {
		return true, nil
	}
	if err := os.Mkdir(temp, dirMode); err != nil {
		return false, err
	}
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
		return hasPage, nil
	}
	files, err := os.ReadDir(temp)
	if err != nil {
		return false, err
	}
	var paths []string
	isWhole := hasPage
	for _, file := range files {
		path := filepath.Join(temp, file.Name())
		paths = append(paths, path)
		isWhole = isWhole && haveSameContent(path, filepath.Join(dir, file.Name()))
	}
	if isWhole {
		return true, os.RemoveAll(temp)
	}
	e.Written++
	if err := os.RemoveAll(dir); err != nil {
		return false, err
	}
	return true, pages.Add(temp, msgid, paths...)
}

func haveSameContent(a, b string) bool {
	var sums [2]string
	for i, path := range []string{a, b} {
		file, err := os.Open(path)
		if err != nil {
			return false
		}
		hash := sha256.New()
		_, err = io.Copy(hash, file)
		if errors.Join(err, file.Close()) != nil {
			return false
		}
		sums[i] = string(hash.Sum(nil))
	}
	return sums[0] == sums[1]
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
