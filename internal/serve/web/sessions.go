package web

import (
	"crypto/rand"
	"crypto/sha256"
	"sync"
	"time"

	"echonntp/internal/node/account"
)

const (
	// sessionLife is how long a login by the form lasts.
	sessionLife = 30 * 24 * time.Hour
	// sessionsPerAccount bounds the sessions, and keeps one member from ending another member's.
	sessionsPerAccount = 20
)

// sessions is the logins that were made by the form. They are kept in memory only.
type sessions struct {
	mu    sync.Mutex
	byKey map[sessionKey]*session
}

// sessionKey is the hash of a cookie's token, so that the time of a lookup tells nothing of the tokens.
type sessionKey [sha256.Size]byte

func keyOf(token string) sessionKey { return sha256.Sum256([]byte(token)) }

type session struct {
	login       *account.Login
	began, used time.Time
}

func (s *session) hasEnded(now time.Time) bool {
	return now.Sub(s.began) > sessionLife || s.login.Check() != nil
}

// begin returns the token of a new session. If the account has too many sessions, the session that was used longest ago ends.
func (s *sessions) begin(login *account.Login, now time.Time) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byKey == nil {
		s.byKey = map[sessionKey]*session{}
	}
	var idlest sessionKey
	own := 0
	for key, other := range s.byKey {
		switch {
		case other.hasEnded(now):
			delete(s.byKey, key)
		case other.login.Name == login.Name:
			if own == 0 || other.used.Before(s.byKey[idlest].used) {
				idlest = key
			}
			own++
		}
	}
	if own >= sessionsPerAccount {
		delete(s.byKey, idlest)
	}
	token := rand.Text()
	s.byKey[keyOf(token)] = &session{login: login, began: now, used: now}
	return token
}

// find returns a session's login, or nil if the token has no session.
func (s *sessions) find(token string, now time.Time) *account.Login {
	s.mu.Lock()
	defer s.mu.Unlock()
	found := s.byKey[keyOf(token)]
	if found == nil || found.hasEnded(now) {
		return nil
	}
	found.used = now
	return found.login
}

func (s *sessions) end(token string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.byKey, keyOf(token))
}
