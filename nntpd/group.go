package nntpd

import (
	"errors"
	"strconv"
)

func (s *session) enter(name string) (Group, error) {
	group, err := s.Backend.Group(name)
	if errors.Is(err, ErrNotFound) {
		return Group{}, fail(codeNoSuchGroup, "No such newsgroup")
	}
	if err != nil {
		return Group{}, err
	}
	s.group, s.current = group.Name, group.Low
	if group.Count == 0 {
		s.current = 0 // RFC 3977 section 6.1.1: an empty group has no current article
	}
	return group, nil
}

func (s *session) selectGroup(args []string) error {
	group, err := s.enter(args[0])
	if err != nil {
		return err
	}
	s.reply(codeGroup, "%d %d %d %s", group.Count, group.Low, group.High, group.Name)
	return nil
}

// listGroup is LISTGROUP (RFC 3977 section 6.1.2).
func (s *session) listGroup(args []string) error {
	name, low, high := s.group, uint32(1), maxNumber
	if len(args) > 0 {
		name = args[0]
	}
	if len(args) > 1 {
		var err error
		low, high, err = parseRange(args[1])
		if err != nil {
			return err
		}
	}
	if name == "" {
		return errNoGroup()
	}
	group, err := s.enter(name)
	if err != nil {
		return err
	}
	s.begin(codeGroup, "%d %d %d %s", group.Count, group.Low, group.High, group.Name)
	err = s.Backend.Articles(group.Name, low, min(high, group.High), func(article Article) bool {
		s.out = strconv.AppendUint(s.out, uint64(article.Number), 10)
		return s.endLine()
	})
	if err != nil {
		return err
	}
	return s.end()
}

// next is NEXT (RFC 3977 section 6.1.4).
func (s *session) next([]string) error {
	if _, err := s.selectSpan(nil, false); err != nil {
		return err
	}
	return s.statFirst(span{group: s.group, low: s.current + 1, high: maxNumber}, fail(codeNoNext, "No next article"))
}

// last is LAST (RFC 3977 section 6.1.3).
func (s *session) last([]string) error {
	if _, err := s.selectSpan(nil, false); err != nil {
		return err
	}
	number, err := s.Backend.Before(s.group, s.current)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	return s.statFirst(span{group: s.group, low: number, high: number}, fail(codeNoPrevious, "No previous article"))
}
