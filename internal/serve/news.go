package serve

import (
	"cmp"
	"errors"
	"io"
	"net"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/node/config"
	"echonntp/internal/node/submit"
	"echonntp/internal/sys/fault"
	"echonntp/nntpd"
	"echonntp/store"
	"echonntp/store/listing"
)

// newsBackend shows a node to the NNTP server.
type newsBackend struct {
	node   *node.Node
	logins logins
}

func newsError(err error) error {
	switch {
	case errors.Is(err, store.ErrNotFound):
		return nntpd.ErrNotFound
	case fault.IsInput(err):
		return nntpd.Refusal(fault.ForClient(err))
	}
	return err
}

func newsGroup(f store.Folder) nntpd.Group {
	return nntpd.Group{Name: f.Name, Description: f.Group, Count: f.Count, Low: f.Low, High: f.High, Created: f.Created}
}

func newsArticle(e listing.Entry) nntpd.Article {
	return nntpd.Article{Number: e.Number, Size: int64(e.WireSize), Arrived: e.Arrived}
}

func (b newsBackend) Groups() ([]nntpd.Group, error) {
	folders, err := b.node.Store.Folders("")
	settings, _ := config.LoadGroups(b.node.Root) // the groups can be read without, and check reports it
	groups := make([]nntpd.Group, len(folders))
	for i, folder := range folders {
		groups[i] = newsGroup(folder)
		groups[i].Description = cmp.Or(settings[folder.Name].Description, folder.Group)
	}
	return groups, err
}

func (b newsBackend) Group(name string) (nntpd.Group, error) {
	folder, err := b.node.Store.Folder("", name)
	return newsGroup(folder), newsError(err)
}

// list returns a listing that has at least the articles from low to high.
func (b newsBackend) list(group string, low, high uint32) (store.Folder, *listing.List, error) {
	folder, err := b.node.Store.Folder("", group)
	if err != nil {
		return folder, nil, newsError(err)
	}
	list, err := b.node.Store.ListBetween(folder, store.Viewer{}, low, high)
	return folder, list, err
}

func (b newsBackend) Articles(group string, low, high uint32, visit func(nntpd.Article) bool) error {
	_, list, err := b.list(group, low, high)
	if err != nil {
		return err
	}
	for _, entry := range list.Between(low, high) {
		if !visit(newsArticle(entry)) {
			break
		}
	}
	return nil
}

func (b newsBackend) Overviews(group string, low, high uint32, visit func(nntpd.Article, []byte) bool) error {
	folder, list, err := b.list(group, low, high)
	if err != nil {
		return err
	}
	overviews := b.node.Store.Overviews(folder, list)
	defer overviews.Close()
	for _, entry := range list.Between(low, high) {
		overview, err := overviews.Get(entry)
		if errors.Is(err, store.ErrNotFound) {
			continue
		}
		if err != nil || !visit(newsArticle(entry), overview) {
			return err
		}
	}
	return nil
}

func (b newsBackend) Before(group string, number uint32) (uint32, error) {
	_, list, err := b.list(group, 0, number)
	if err != nil {
		return 0, err
	}
	if position, _ := list.Search(number); position > 0 {
		return list.At(position - 1).Number, nil
	}
	return 0, nntpd.ErrNotFound
}

func (b newsBackend) Find(messageID string) ([]nntpd.Location, error) {
	places, err := b.node.Store.Find(messageID)
	var found []nntpd.Location
	for _, at := range places {
		if folder, err := b.node.Store.FolderByID(at.Folder); err == nil && at.Present {
			found = append(found, nntpd.Location{Group: folder.Name, Number: at.Number})
		}
	}
	return found, err
}

func (b newsBackend) Open(at nntpd.Location) (io.ReadCloser, error) {
	folder, list, err := b.list(at.Group, at.Number, at.Number)
	if err != nil {
		return nil, err
	}
	entry, found := list.Get(at.Number)
	if !found {
		return nil, nntpd.ErrNotFound
	}
	file, err := b.node.Store.ReadMessage(folder, entry)
	return file, newsError(err)
}

func (b newsBackend) Post(user string, article io.Reader) (string, error) {
	messageID, _, err := b.PostWithRemark(user, article)
	return messageID, err
}

func (b newsBackend) PostWithRemark(user string, article io.Reader) (messageID, remark string, err error) {
	poster := submit.Poster{Account: user}
	if posting, ok := article.(nntpd.Posting); ok {
		poster.StillValid = posting.StillValid
	}
	receipts, remark, err := publish(b.node, NNTP, article, submit.Submission{Poster: poster})
	if err != nil {
		return "", "", newsError(err)
	}
	return convert.MessageID(receipts[0].MsgID), remark, nil
}

func (b newsBackend) Login(user, password string, from net.Addr) (string, func() error, error) {
	login, err := b.logins.logIn(NNTP, user, password, from)
	if err != nil {
		return "", nil, newsError(err)
	}
	return login.Name, login.Check, nil
}
