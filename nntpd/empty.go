package nntpd

import (
	"io"
	"net"
)

// emptyBackend stands in for a nil Backend. It has no groups and no accounts.
type emptyBackend struct{}

func (emptyBackend) Groups() ([]Group, error)              { return nil, nil }
func (emptyBackend) Group(string) (Group, error)           { return Group{}, ErrNotFound }
func (emptyBackend) Before(string, uint32) (uint32, error) { return 0, ErrNotFound }
func (emptyBackend) Find(string) ([]Location, error)       { return nil, nil }
func (emptyBackend) Open(Location) (io.ReadCloser, error)  { return nil, ErrNotFound }

func (emptyBackend) Articles(string, uint32, uint32, func(Article) bool) error { return ErrNotFound }

func (emptyBackend) Overviews(string, uint32, uint32, func(Article, []byte) bool) error {
	return ErrNotFound
}

func (emptyBackend) Post(string, io.Reader) (string, error) {
	return "", Refusal("This server has no groups")
}

func (emptyBackend) Login(string, string, net.Addr) (string, func() error, error) {
	return "", nil, Refusal("This server has no accounts")
}
