package nntpd

import (
	"bufio"
	"bytes"
	"errors"
	"slices"
	"strconv"
	"strings"

	"echonntp/internal/mail/mailtext"
	"echonntp/internal/mail/wildmat"
)

const (
	columnMessageID = 3
	columnLines     = 5
)

func column(overview []byte, index int) []byte {
	for range index {
		overview = overview[bytes.IndexByte(overview, '\t')+1:]
	}
	if end := bytes.IndexByte(overview, '\t'); end >= 0 {
		return overview[:end]
	}
	return overview
}

// eachOverview sends a reply with what row makes of each article in a span.
// The older commands answer an empty range with an empty list, which Thunderbird needs.
func (s *session) eachOverview(sp span, code int, older bool, row func(Article, []byte)) error {
	err := s.Backend.Overviews(sp.group, sp.low, sp.high, func(article Article, overview []byte) bool {
		if !s.inBlock {
			s.begin(code, "List follows")
		}
		row(article, overview)
		return !s.closing
	})
	if err != nil {
		return err
	}
	if !s.inBlock {
		if !older || sp.isCurrent || sp.messageID != "" {
			return sp.missing()
		}
		s.begin(code, "No articles in that range")
	}
	return s.end()
}

func (s *session) over(args []string) error  { return s.sendOverview(args, false) }
func (s *session) xover(args []string) error { return s.sendOverview(args, true) }

// sendOverview is OVER (RFC 3977 section 8.3), or with older XOVER (RFC 2980 section 2.8).
func (s *session) sendOverview(args []string, older bool) error {
	sp, err := s.selectSpan(args, true)
	if err != nil {
		return err
	}
	return s.eachOverview(sp, codeOverview, older, func(article Article, overview []byte) {
		lines := max(bytes.LastIndexByte(overview, '\t'), 0)
		out := append(strconv.AppendUint(s.out, uint64(sp.shown(article.Number)), 10), '\t')
		out = append(append(out, overview[:lines]...), '\t')
		out = append(strconv.AppendInt(out, servedSize(sp.group, article), 10), overview[lines:]...)
		s.out = appendXref(append(out, '\t'), Location{sp.group, article.Number})
		s.endLine()
	})
}

// hdr is HDR (RFC 3977 section 8.5).
func (s *session) hdr(args []string) error { return s.sendField(args[0], args[1:], codeHeaders, nil) }

// xhdr is XHDR (RFC 2980 section 2.6).
func (s *session) xhdr(args []string) error { return s.sendField(args[0], args[1:], codeHead, nil) }

// xpat is XPAT (RFC 2980 section 2.9).
func (s *session) xpat(args []string) error {
	// Thunderbird sends the spaces of a search as they are.
	pattern, err := wildmat.CompileOne(strings.TrimLeftFunc(s.textAfter(3), isBlank))
	if err != nil {
		return fail(codeSyntax, "Bad pattern: %v", err)
	}
	return s.sendField(args[0], args[1:2], codeHead, func(value []byte) bool {
		if bytes.Contains(value, []byte("=?")) {
			value = []byte(mailtext.DecodeWords(string(value)))
		}
		return pattern.Match(value)
	})
}

func (s *session) sendField(name string, args []string, code int, keep func([]byte) bool) error {
	sp, err := s.selectSpan(args, true)
	if err != nil {
		return err
	}
	older := code == codeHead
	name = strings.ToLower(name)
	if older && (name == "lines" || name == "bytes") {
		name = ":" + name // as OVERVIEW.FMT spells them
	}
	valueOf, err := s.fieldReader(sp.group, name)
	if err != nil {
		return err
	}
	return s.eachOverview(sp, code, older, func(article Article, overview []byte) {
		value := valueOf(article, overview)
		if keep != nil && !keep(value) {
			return
		}
		if older && sp.messageID != "" {
			s.out = append(s.out, sp.messageID...) // RFC 2980 section 2.6
		} else {
			s.out = strconv.AppendUint(s.out, uint64(sp.shown(article.Number)), 10)
		}
		s.out = append(append(s.out, ' '), value...)
		s.endLine()
	})
}

// fieldReader returns the cheapest way to one field of a group's articles.
func (s *session) fieldReader(group, name string) (func(Article, []byte) []byte, error) {
	if index := slices.Index([]string{"subject", "from", "date", "message-id", "references"}, name); index >= 0 {
		return func(_ Article, overview []byte) []byte { return column(overview, index) }, nil
	}
	switch name {
	case ":lines": // RFC 3977 section 8.1.2
		return func(_ Article, overview []byte) []byte { return column(overview, columnLines) }, nil
	case ":bytes": // RFC 3977 section 8.1.1
		return func(article Article, _ []byte) []byte { return strconv.AppendInt(nil, servedSize(group, article), 10) }, nil
	case "path", "newsgroups", "xref":
		return func(article Article, _ []byte) []byte {
			return []byte(mailtext.Header(appendNewsFields(nil, Location{group, article.Number})).Get(name))
		}, nil
	}
	if strings.HasPrefix(name, ":") {
		return nil, fail(codeUnsupported, "The only metadata items are :bytes and :lines")
	}
	return func(article Article, _ []byte) (value []byte) {
		err := s.openArticle(Location{group, article.Number}, func(header mailtext.Header, _ *bufio.Reader) error {
			value = []byte(mailtext.OneLine(header.Get(name)))
			return nil
		})
		// One bad article must not hide the rest.
		if err != nil && !errors.Is(err, ErrNotFound) {
			s.Log.Error("cannot read an article", "group", group, "number", article.Number, "error", err)
		}
		return value
	}, nil
}
