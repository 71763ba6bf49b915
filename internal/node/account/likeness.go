package account

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
)

// Likeness is the names and addresses that a reader may see in a From field.
type Likeness struct {
	names, addresses []string
	// isDisguised says that the field has invisible characters, which can stand for spaces and reorder letters.
	isDisguised bool
}

// LikenessOf reads the value of an Echomail From field in every way that a program or a person may.
func LikenessOf(from string) Likeness {
	var l Likeness
	for _, text := range []string{from, mailtext.DecodeWords(from)} {
		l.isDisguised = l.isDisguised || strings.ContainsFunc(text, isDisguise)
		l.add(convert.ParseAuthor(text))
		l.add(convert.ParseAuthor(appearance(text)))
	}
	return l
}

func (l *Likeness) add(author convert.Author) {
	name := appearance(author.Name)
	l.names, l.addresses = append(l.names, name), append(l.addresses, appearance(author.Address()))
	// Many mail programs show only the name, so a name like "Ann <ann@example.org>" passes for the whole field.
	if inner := mailtext.Author(name); inner.Host != "" {
		l.names, l.addresses = append(l.names, inner.Name), append(l.addresses, inner.Addr())
	}
}

// PassesFor reports whether a reader may take the author for an account.
func (l Likeness) PassesFor(a Account) bool {
	if a.Address != "" && slices.Contains(l.addresses, appearance(a.Address)) {
		return true
	}
	for _, own := range []string{appearance(a.Name), appearance(a.PostsAs())} {
		isSame := func(name string) bool { return name == own || l.isDisguised && lettersOf(name) == lettersOf(own) }
		if own != "" && slices.ContainsFunc(l.names, isSame) {
			return true
		}
	}
	return false
}

// isInvisible covers Unicode's default ignorable characters, and the blank Braille pattern.
func isInvisible(r rune) bool {
	return r == '\u2800' || unicode.In(r, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
}

// isDisguise includes unusual spaces, since some are too thin to see.
func isDisguise(r rune) bool { return isInvisible(r) || r != ' ' && unicode.IsSpace(r) }

// appearance is the same for texts that differ only in case, spacing, normalisation or invisible characters.
func appearance(text string) string {
	visible := strings.Map(func(r rune) rune {
		if isInvisible(r) {
			return -1
		}
		return r
	}, mailtext.OneLine(text))
	folded := norm.NFKD.String(cases.Fold().String(norm.NFKD.String(visible)))
	return strings.Join(strings.Fields(folded), " ")
}

// lettersOf returns a name's characters in sorted order, without spaces.
func lettersOf(name string) string {
	letters := []rune(strings.ReplaceAll(name, " ", ""))
	slices.Sort(letters)
	return string(letters)
}
