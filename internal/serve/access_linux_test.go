package serve

import (
	"errors"
	"fmt"
	"io"
	"os/user"
	"reflect"
	"strings"
	"testing"

	"echonntp/internal/admin"
	"echonntp/internal/node/account"
	"echonntp/internal/serve/postsocket"
	"echonntp/internal/test/fixture"
)

// onRead is an empty reader that calls a function.
type onRead func()

func (f onRead) Read([]byte) (int, error) {
	f()
	return 0, io.EOF
}

// TestAccessThroughTheSocket goes by the account that has the name of the user who runs the test.
func TestAccessThroughTheSocket(t *testing.T) {
	me := fixture.Must(user.Current()).Username
	if !account.IsValidName(me) || me == "ann" || me == "carol" {
		t.Skipf("the test cannot make an account for the user %s", me)
	}
	const posted, needsLogin, isReadOnly, isCarol, changed = "", "needs a login", "is read-only", "the account carol", "log in again"
	const asCarol = `"Carol [x:y]" <x@echomail.invalid>`
	toCarol := []string{"carol@member.echomail.invalid"}
	rows := []struct {
		request postsocket.Request
		header  string
		answers map[int]string // for a guest, a member and the owner
	}{
		{postsocket.Request{Newsgroups: []string{"local.posts"}}, "", nil},
		{postsocket.Request{Newsgroups: []string{"local.posts"}, IsDryRun: true}, "", nil},
		{postsocket.Request{Newsgroups: []string{"local.news"}}, "", map[int]string{local: isReadOnly, member: isReadOnly}},
		{postsocket.Request{Newsgroups: []string{"local.posts"}, From: asCarol}, "", map[int]string{local: isCarol, member: isCarol, owner: isCarol, readOnly: isCarol}},
		{postsocket.Request{IsMail: true}, "Newsgroups: local.posts\n", nil},
		{postsocket.Request{IsMail: true}, "Newsgroups: local.news\n", map[int]string{local: isReadOnly, member: isReadOnly}},
		{postsocket.Request{IsMail: true}, "Newsgroups: local.posts\nFrom: " + asCarol + "\n", map[int]string{local: isCarol, member: isCarol, owner: isCarol, readOnly: isCarol}},
		{postsocket.Request{IsMail: true, Recipients: toCarol}, "", map[int]string{local: "needs an account"}},
		{postsocket.Request{IsMail: true, Recipients: toCarol, IsDryRun: true}, "", map[int]string{local: "needs an account"}},
	}
	otherwise := map[int]string{stranger: needsLogin, local: posted, readOnly: isReadOnly, member: posted, owner: posted}
	// A new field may be a new kind of request, which needs a row.
	fixture.Equal(t, reflect.TypeFor[postsocket.Request]().NumField(), 12)

	for _, requireLogin := range []bool{false, true} {
		t.Run(fmt.Sprint("require_login ", requireLogin), func(t *testing.T) {
			s := &site{requireLogin: requireLogin}
			s.open(t)
			send := func(request postsocket.Request, text, file io.Reader, want string) {
				t.Helper()
				posts, letters := s.stored("outbox/local/*"), s.stored(carolsLetters)
				_, err := request.Send(t.Context(), s.Root, text, func(visit func(string, io.Reader) error) error { return visit("file", file) })
				if want != posted {
					fixture.Fails(t, err, want)
				} else if fixture.OK(t, err); !request.IsDryRun && request.Recipients != nil {
					letters++
				} else if !request.IsDryRun {
					posts++
				}
				fixture.Equal(t, s.stored(carolsLetters), letters)
				fixture.Equal(t, s.stored("outbox/local/*"), posts)
			}
			fixture.Eventually(t, "the socket", func() bool {
				_, err := postsocket.Request{}.Send(t.Context(), s.Root, strings.NewReader(""), func(func(string, io.Reader) error) error { return nil })
				return !errors.Is(err, postsocket.ErrNotServed)
			})
			for _, v := range visitors() {
				if v.change != nil {
					// The socket cannot hold this much, so the server has begun to read when the account changes.
					slowly := func(header string) io.Reader {
						addAccount(s.running, me, account.Account{})
						return io.MultiReader(strings.NewReader(header+"\n"+strings.Repeat(strings.Repeat("text ", 200)+"\n", 500)), onRead(func() { fixture.OK(t, v.change(s.running, me)) }))
					}
					send(rows[0].request, strings.NewReader("Text"), slowly(""), changed)
					_, _ = admin.Members{Node: s.Node}.Remove(me) // it may be gone
					send(postsocket.Request{IsMail: true}, slowly("Newsgroups: local.posts\n"), strings.NewReader(""), changed)
					_, _ = admin.Members{Node: s.Node}.Remove(me)
					continue
				}
				if v.name != "" {
					addAccount(s.running, me, v.account)
					fixture.OK(t, s.Accounts.Change(me, func(a *account.Account) error { a.Owner = v.column == owner; return nil }))
				}
				for _, row := range rows {
					want, found := row.answers[s.columnOf(v)]
					if !found {
						want = otherwise[s.columnOf(v)]
					}
					s.texts++
					send(row.request, strings.NewReader(fmt.Sprint(row.header, "\nText ", s.texts)), strings.NewReader("x"), want)
				}
				_, _ = admin.Members{Node: s.Node}.Remove(me) // a guest has none
			}
		})
	}
}
