package nntpd

import (
	"errors"
	"strconv"
)

func (s *session) enter(name string) (Group, error) {
	group, err := s.Backend.Group(name)
	if errors.Is(err, ErrNotFound) {
		return Group{}, fail(codeNoSuchGroup, "No such newsgroup")
	} else if err != nil {
		return Group{}, err
	}
	if s.group, s.current = group.Name, group.Low; group.Count == 0 {
		s.current = 0
	}
	return group, nil
}

func (s *session) selectGroup(args []string) error {
	group, err := s.enter(args[0])
	if err == nil {
		s.reply(codeGroup, "%d %d %d %s", group.Count, group.Low, group.High, group.Name)
	}
	return err
}

func (s *session) listGroup(args []string) error {
	name, low, high := s.group, uint32(1), maxNumber
	if len(args) > 0 {
		name = args[0]
	}
	if len(args) > 1 {
		var err error
		if low, high, err = parseRange(args[1]); err != nil {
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

func (s *session) next([]string) error {
	if _, err := s.selectSpan(nil, false); err != nil {
		return err
	}
	return s.statFirst(span{group: s.group, low: s.current + 1, high: maxNumber}, fail(codeNoNext, "No next article"))
}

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
