package disk

import (
	"errors"
	"io"
	"io/fs"

	"golang.org/x/sys/unix"
)

// Reader reads a plain file that does not change. Opening an os.File takes five
// more system calls, which is most of the cost of reading a small message.
type Reader struct {
	path         string
	fd           int
	size, offset int64
}

func retrying[T any](call func() (T, error)) (T, error) {
	for {
		if result, err := call(); !errors.Is(err, unix.EINTR) {
			return result, err
		}
	}
}

// Open opens a file. It must be closed.
func Open(path string) (*Reader, error) {
	// Without O_NONBLOCK a named pipe in a file's place would hang.
	const flags = unix.O_RDONLY | unix.O_CLOEXEC | unix.O_NONBLOCK
	fd, err := retrying(func() (int, error) { return unix.Open(path, flags|noAccessTime, 0) })
	if errors.Is(err, unix.EPERM) { // only a file's owner may ask for that
		fd, err = retrying(func() (int, error) { return unix.Open(path, flags, 0) })
	}
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	var stat unix.Stat_t
	if err := unix.Fstat(fd, &stat); err != nil {
		_ = unix.Close(fd)
		return nil, &fs.PathError{Op: "stat", Path: path, Err: err}
	}
	return &Reader{path: path, fd: fd, size: stat.Size}, nil
}

// Name returns the file's path.
func (r *Reader) Name() string { return r.path }

// Size returns the file's size when it was opened.
func (r *Reader) Size() int64 { return r.size }

// ReadAt knows the end of the file without asking the kernel.
func (r *Reader) ReadAt(p []byte, offset int64) (n int, err error) {
	for want := int(min(int64(len(p)), r.size-offset)); n < want; {
		read, err := retrying(func() (int, error) { return unix.Pread(r.fd, p[n:want], offset+int64(n)) })
		if err == nil && read == 0 {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			return n, &fs.PathError{Op: "read", Path: r.path, Err: err}
		}
		n += read
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (r *Reader) Read(p []byte) (int, error) {
	n, err := r.ReadAt(p, r.offset)
	r.offset += int64(n)
	if n > 0 && errors.Is(err, io.EOF) {
		err = nil
	}
	return n, err
}

// Close closes the file.
func (r *Reader) Close() error {
	fd := r.fd
	r.fd = -1 // the number may be given to another file
	return unix.Close(fd)
}
