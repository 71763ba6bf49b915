package web

import (
	"crypto/rand"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"echonntp/envelope"
	"echonntp/internal/sys/disk"
)

const (
	// uploadLife is how long files wait for their form to be sent again.
	uploadLife        = 2 * time.Hour
	uploadsPerAccount = 16
)

// upload is the files that came with one sending of a form.
type upload struct {
	id      string
	account string
	spool   *disk.Spool
	files   []envelope.Attachment
	expiry  *time.Timer
}

// chosenFile is an attachment of a post that is being written.
type chosenFile struct {
	envelope.Attachment
	// Ticket names the file in a form, as UPLOAD/INDEX/NAME. The name is for telling the member if the file is gone.
	Ticket string
}

// Weight returns the file's size in words.
func (f chosenFile) Weight() string { return sizeOf(f.Size) }

func (u *upload) chosen(index int) chosenFile {
	return chosenFile{u.files[index], u.id + "/" + strconv.Itoa(index) + "/" + u.files[index].Name}
}

// add copies a file of at most room bytes. A larger file is not added.
func (u *upload) add(name string, content io.Reader, room int64) (fits bool, err error) {
	start := u.spool.Size()
	size, err := io.Copy(u.spool, io.LimitReader(content, room+1))
	if err != nil || size > room {
		return false, err
	}
	u.files = append(u.files, envelope.Attachment{Name: name, Size: size, Content: io.NewSectionReader(u.spool, start, size)})
	return true, nil
}

// uploads holds files across a preview or a refusal, because a page cannot fill in a browser's file field.
type uploads struct {
	mu   sync.Mutex
	held []*upload // the upload that was used last is at the end
}

// hold takes an upload over. The account's older uploads go if they are too many, or come to more than limit bytes.
func (s *uploads) hold(u *upload, limit int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	u.expiry = time.AfterFunc(uploadLife, func() { s.dropIf(func(other *upload) bool { return other == u }) })
	size, number := u.spool.Size(), 1
	for i := len(s.held) - 1; i >= 0; i-- {
		if older := s.held[i]; older.account == u.account {
			size, number = size+older.spool.Size(), number+1
			if size > limit || number > uploadsPerAccount {
				s.dropAt(i)
			}
		}
	}
	s.held = append(s.held, u)
}

func (s *uploads) dropAt(i int) {
	s.held[i].expiry.Stop()
	s.held[i].spool.Close()
	s.held = slices.Delete(s.held, i, i+1)
}

func (s *uploads) dropIf(isChosen func(*upload) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := len(s.held) - 1; i >= 0; i-- {
		if isChosen(s.held[i]) {
			s.dropAt(i)
		}
	}
}

// find returns the file that a ticket names. If the file is gone, the result has only the name and the ticket.
func (s *uploads) find(account, ticket string) (_ chosenFile, isHeld bool) {
	id, rest, _ := strings.Cut(ticket, "/")
	number, name, _ := strings.Cut(rest, "/")
	index, err := strconv.Atoi(number)
	s.mu.Lock()
	defer s.mu.Unlock()
	at := slices.IndexFunc(s.held, func(u *upload) bool { return u.id == id && u.account == account })
	if err != nil || at < 0 || index < 0 || index >= len(s.held[at].files) {
		return chosenFile{envelope.Attachment{Name: name}, ticket}, false
	}
	found := s.held[at]
	found.expiry.Reset(uploadLife)
	s.held = append(slices.Delete(s.held, at, at+1), found)
	return found.chosen(index), true
}

func (r *request) newUpload() *upload {
	return &upload{id: rand.Text(), account: r.reader.account.Name, spool: r.Node.Disk.NewSpool(r.Node.Store.TempDir())}
}
