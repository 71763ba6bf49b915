package node

import (
	"slices"

	"echonntp/convert"
	"echonntp/internal/node/account"
)

// archivedAuthor keeps an archived author from passing for a member, since nothing proves who wrote an archived mail.
func (b *Batch) archivedAuthor(author convert.Author) (convert.Author, error) {
	accounts, err := b.accounts()
	if len(accounts) > 0 && slices.ContainsFunc(accounts, account.LikenessOf(author.Field()).PassesFor) {
		return author.AsNamesake(), err
	}
	return author, err
}
