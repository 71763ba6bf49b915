package serve

import (
	"errors"
	"io"
	"net"

	"echonntp/convert"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/sys/fault"
	"echonntp/internal/sys/wire"
	"echonntp/nntpd"
	"echonntp/store"
	"echonntp/store/listing"
)

// newsBackend shows a node to the NNTP server.
type newsBackend struct {
	node *node.Node
	gate *account.Gate
}

func newsError(err error) error {
	switch {
	case errors.Is(err, store.ErrNotFound):
		return nntpd.ErrNotFound
	case fault.IsInput(err):
		return nntpd.Refusal(err.Error())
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
	groups := make([]nntpd.Group, len(folders))
	for i, folder := range folders {
		groups[i] = newsGroup(folder)
	}
	return groups, err
}

func (b newsBackend) Group(name string) (nntpd.Group, error) {
	folder, err := b.node.Store.Folder("", name)
	return newsGroup(folder), newsError(err)
}

func (b newsBackend) list(group string) (store.Folder, *listing.List, error) {
	folder, err := b.node.Store.Folder("", group)
	if err != nil {
		return folder, nil, newsError(err)
	}
	list, err := b.node.Store.List(folder, store.Viewer{})
	return folder, list, err
}

func (b newsBackend) Articles(group string, low, high uint32, visit func(nntpd.Article) bool) error {
	_, list, err := b.list(group)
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
	folder, list, err := b.list(group)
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
	_, list, err := b.list(group)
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
	folder, list, err := b.list(at.Group)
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
	receipts, err := b.node.PublishMail(article, node.Submission{Account: user})
	if err != nil {
		return "", newsError(err)
	}
	logPosted(b.node, "NNTP", user, receipts)
	return convert.MessageID(receipts[0].MsgID), nil
}

func (b newsBackend) Login(user, password string, from net.Addr) (string, func() error, error) {
	login, err := logIn(b.node, b.gate, user, password, from)
	if err != nil {
		return "", nil, newsError(err)
	}
	return login.Name, login.Refresh, nil
}

func logPosted(n *node.Node, protocol, user string, receipts []node.Receipt) {
	for _, receipt := range receipts {
		n.Log.Info("posted", "by", protocol, "account", user, "group", receipt.Newsgroup, "msgid", receipt.MsgID, "repeat", receipt.Repeat)
	}
}

// logIn does not log the name of a failed login, which may be a mistyped password.
func logIn(n *node.Node, gate *account.Gate, user, password string, from net.Addr) (*account.Login, error) {
	login, err := gate.Login(user, password, wire.Network(wire.Host(from)))
	if err != nil {
		n.Log.Warn("login failed", "from", wire.Host(from), "error", err)
	}
	return login, err
}
