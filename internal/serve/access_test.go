package serve

import (
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"echonntp/internal/admin"
	"echonntp/internal/node"
	"echonntp/internal/node/account"
	"echonntp/internal/node/config"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
	"echonntp/store"
)

// The columns of accessTable.
const (
	exposed  = iota // on another machine without TLS, whatever login it tries
	stranger        // no login, where one is needed
	local           // no login, on this machine
	readOnly        // a read-only account
	member
	owner
	ended // logged in, and then the account was removed, made again, or given a new password
)

// accessTable has each command, and the answer that each kind of reader must get.
//
// A row's steps are divided by "|", and the answer is that to the last step sent. A step that starts with ">" is sent only
// if the server asks for more. An account changes at "~", or else before the first step.
// Carol has a private folder, Diary, and a private letter, $letter. The group local.news is read-only, and local.carol has her name.
// A row that succeeds with $text makes one post, and with $private one letter to Carol.
const accessTable = `
      exposed stranger local readOnly member owner ended
NNTP  101 101 101 101 101 101 101  CAPABILITIES
NNTP  100 100 100 100 100 100 100  HELP
NNTP  111 111 111 111 111 111 111  DATE
NNTP  200 200 200 200 200 200 200  MODE READER
NNTP  205 205 205 205 205 205 205  QUIT
NNTP  382 any any 502 502 502 502  STARTTLS
NNTP  483 381 381 502 502 502 502  AUTHINFO USER carol
NNTP  483 480 215 215 215 215 400  LIST
NNTP  483 480 215 215 215 215 400  LIST NEWSGROUPS
NNTP  483 480 231 231 231 231 400  NEWGROUPS 20000101 000000
NNTP  483 480 230 230 230 230 400  NEWNEWS * 20000101 000000
NNTP  483 480 211 211 211 211 400  GROUP local.general
NNTP  483 480 211 211 211 211 400  LISTGROUP local.general
NNTP  483 480 220 220 220 220 400  GROUP local.general|~|ARTICLE 1
NNTP  483 480 221 221 221 221 400  GROUP local.general|~|HEAD 1
NNTP  483 480 222 222 222 222 400  GROUP local.general|~|BODY 1
NNTP  483 480 223 223 223 223 400  GROUP local.general|~|STAT 1
NNTP  483 480 223 223 223 223 400  GROUP local.general|~|NEXT
NNTP  483 480 223 223 223 223 400  GROUP local.general|STAT 2|~|LAST
NNTP  483 480 224 224 224 224 400  GROUP local.general|~|OVER 1
NNTP  483 480 224 224 224 224 400  GROUP local.general|~|XOVER 1
NNTP  483 480 225 225 225 225 400  GROUP local.general|~|HDR Subject 1
NNTP  483 480 221 221 221 221 400  GROUP local.general|~|XHDR Subject 1
NNTP  483 480 221 221 221 221 400  GROUP local.general|~|XPAT Subject 1 *
NNTP  483 480 411 411 411 411 400  GROUP Diary
NNTP  483 480 411 411 411 411 400  GROUP INBOX
NNTP  483 480 430 430 430 430 400  ARTICLE $letter
NNTP  483 480 430 430 430 430 400  OVER $letter
NNTP  483 480 430 430 430 430 400  HDR Subject $letter
NNTP  483 480 240 441 240 240 400  POST|>Newsgroups: local.posts\n\n$text\n.
NNTP  483 480 240 441 240 240 441  POST|~|>Newsgroups: local.posts\n\n$text\n.
NNTP  483 480 240 441 441 240 400  POST|>Newsgroups: local.news\n\n$text\n.
NNTP  483 480 441 441 441 441 400  POST|>Newsgroups: local.posts\nFrom: "Carol [x:y]" <x@echomail.invalid>\n\n$text\n.
NNTP  483 480 441 441 441 441 400  POST|>Newsgroups: local.posts\nTo: carol@member.echomail.invalid\n\n$text\n.
NNTP  483 480 441 441 441 441 400  POST|>Newsgroups: carol\n\n$text\n.

IMAP  OK  OK  OK  OK  OK  OK  BYE  CAPABILITY
IMAP  OK  OK  OK  OK  OK  OK  BYE  NOOP
IMAP  OK  OK  OK  OK  OK  OK  OK   ID NIL
IMAP  BYE BYE BYE BYE BYE BYE BYE  LOGOUT
IMAP  OK  any any BAD BAD BAD BAD  STARTTLS
IMAP  NO  OK  OK  BAD BAD BAD BAD  LOGIN ann secret
IMAP  NO  OK  OK  BAD BAD BAD BAD  AUTHENTICATE PLAIN AGFubgBzZWNyZXQ=
IMAP  NO  NO  NO  BAD BAD BAD BAD  AUTHENTICATE PLAIN Y2Fyb2wAYW5uAHNlY3JldA==
IMAP  BAD BAD BAD BAD BAD BAD BAD  UNAUTHENTICATE
IMAP  BAD BAD BAD OK  OK  OK  BYE  ENABLE IMAP4rev2
IMAP  BAD BAD BAD OK  OK  OK  BYE  COMPRESS DEFLATE
IMAP  BAD BAD BAD OK  OK  OK  BYE  NAMESPACE
IMAP  BAD BAD BAD OK  OK  OK  BYE  LIST "" * RETURN (STATUS (MESSAGES))
IMAP  BAD BAD BAD OK  OK  OK  BYE  LSUB "" *
IMAP  BAD BAD BAD OK  OK  OK  BYE  STATUS local/general (MESSAGES)
IMAP  BAD BAD BAD OK  OK  OK  BYE  SELECT local/general
IMAP  BAD BAD BAD OK  OK  OK  BYE  EXAMINE INBOX
IMAP  BAD BAD BAD OK  OK  OK  BYE  CREATE Old
IMAP  BAD BAD BAD OK  OK  OK  BYE  RENAME Old New
IMAP  BAD BAD BAD OK  OK  OK  BYE  SUBSCRIBE New
IMAP  BAD BAD BAD OK  OK  OK  BYE  UNSUBSCRIBE New
IMAP  BAD BAD BAD OK  OK  OK  BYE  DELETE New
IMAP  BAD BAD BAD OK  OK  OK  BYE  APPEND INBOX {4}|>Text
IMAP  BAD BAD BAD OK  OK  OK  NO   APPEND INBOX {4}|~|>Text
IMAP  BAD BAD BAD OK  OK  OK  BYE  EXAMINE local/general|~|FETCH 1 BODY.PEEK[]
IMAP  BAD BAD BAD OK  OK  OK  BYE  EXAMINE INBOX|~|UID FETCH 1:* BODY.PEEK[]
IMAP  BAD BAD BAD OK  OK  OK  BYE  EXAMINE INBOX|~|SEARCH ALL
IMAP  BAD BAD BAD OK  OK  OK  BYE  EXAMINE INBOX|~|SORT (DATE) UTF-8 ALL
IMAP  BAD BAD BAD OK  OK  OK  BYE  EXAMINE INBOX|~|THREAD REFERENCES UTF-8 ALL
IMAP  OK  OK  OK  OK  OK  OK  BYE  EXAMINE INBOX|~|CHECK
IMAP  BAD BAD BAD OK  OK  OK  BYE  EXAMINE INBOX|~|IDLE|>DONE
IMAP  BAD BAD BAD OK  OK  OK  BYE  EXAMINE INBOX|~|UNSELECT
IMAP  BAD BAD BAD OK  OK  OK  BYE  EXAMINE local/general|~|COPY 1 INBOX
IMAP  BAD BAD BAD OK  OK  OK  BYE  SELECT INBOX|~|STORE 1 +FLAGS (\Seen)
IMAP  BAD BAD BAD OK  OK  OK  BYE  SELECT INBOX|~|MOVE 1 Trash
IMAP  BAD BAD BAD OK  OK  OK  BYE  SELECT INBOX|~|EXPUNGE
IMAP  BAD BAD BAD OK  OK  OK  BYE  SELECT INBOX|~|CLOSE
IMAP  BAD BAD BAD NO  NO  NO  BYE  SELECT Diary
IMAP  BAD BAD BAD NO  NO  NO  BYE  SELECT ../carol/Diary
IMAP  BAD BAD BAD NO  NO  NO  BYE  STATUS Diary (MESSAGES)
IMAP  BAD BAD BAD NO  NO  NO  BYE  RENAME Diary Mine
IMAP  BAD BAD BAD NO  NO  NO  BYE  DELETE Diary
IMAP  BAD BAD BAD NO  NO  NO  BYE  APPEND Diary {4}|>Text
IMAP  BAD BAD BAD NO  NO  NO  BYE  APPEND local/posts {4}|>Text
IMAP  BAD BAD BAD NO  NO  NO  BYE  EXAMINE INBOX|~|COPY 1 local/news
IMAP  BAD BAD BAD NO  NO  NO  BYE  RENAME local/general Mine
IMAP  BAD BAD BAD NO  NO  NO  BYE  DELETE local/general

SMTP  250 250 250 250 250 250 250  EHLO client
SMTP  250 250 250 250 250 250 250  HELO client
SMTP  250 250 250 250 250 250 250  NOOP
SMTP  250 250 250 250 250 250 250  RSET
SMTP  221 221 221 221 221 221 221  QUIT
SMTP  252 252 252 252 252 252 252  VRFY carol
SMTP  502 502 502 502 502 502 502  EXPN carol
SMTP  220 any any any any any any  STARTTLS
SMTP  523 235 235 503 503 503 503  AUTH PLAIN AGFubgBzZWNyZXQ=
SMTP  523 535 535 503 503 503 503  AUTH PLAIN Y2Fyb2wAYW5uAHNlY3JldA==
SMTP  530 530 530 550 250 250 550  MAIL FROM:<>
SMTP  502 502 502 502 250 250 550  MAIL FROM:<>|~|RCPT TO:<local.posts@echomail.invalid>
SMTP  502 502 502 502 550 250 550  MAIL FROM:<>|~|RCPT TO:<local.news@echomail.invalid>
SMTP  502 502 502 502 550 550 550  MAIL FROM:<>|~|RCPT TO:<someone@example.org>
SMTP  502 502 502 502 250 250 554  $envelope|~|DATA|>\n$text\n.
SMTP  502 502 502 502 250 250 554  $envelope|DATA|~|>\n$text\n.
SMTP  502 502 502 502 250 250 554  $envelope|~|BDAT 14 LAST\n\n$text
SMTP  502 502 502 502 554 554 554  $envelope|~|DATA|>From: "Carol [x:y]" <x@echomail.invalid>\n\n$text\n.
SMTP  502 502 502 502 550 550 550  MAIL FROM:<>|~|RCPT TO:<nobody@member.echomail.invalid>
SMTP  502 502 502 502 550 550 550  MAIL FROM:<>|~|RCPT TO:<carol@echomail.invalid>
SMTP  502 502 502 502 250 250 554  MAIL FROM:<>|RCPT TO:<carol@member.echomail.invalid>|~|DATA|>\n$private\n.
SMTP  502 502 502 502 250 250 554  MAIL FROM:<>|RCPT TO:<carol@member.echomail.invalid>|DATA|~|>Newsgroups: local.posts\n\n$private\n.
`

// The rows above cover the commands of these extensions. A new extension needs rows too.
const (
	imapCapabilities = `IMAP4rev1 IMAP4rev2 APPENDLIMIT BINARY CHILDREN COMPRESS ENABLE ESEARCH ID IDLE LIST-EXTENDED LIST-STATUS LITERAL+
		MOVE NAMESPACE SASL-IR SEARCHRES SORT SPECIAL-USE STATUS THREAD UIDPLUS UNSELECT UTF8`
	smtpExtensions = "PIPELINING 8BITMIME ENHANCEDSTATUSCODES CHUNKING STARTTLS AUTH SMTPUTF8 SIZE LIMITS"
)

const (
	carolsSecret  = "A secret of Carol"
	carolsLetters = "users/carol/INBOX/new/*"
)

type accessRow struct {
	protocol string
	answers  []string // by column; "any" where the answer depends only on whether TLS is on already
	script   string
}

func accessRows(protocol string) (rows []accessRow) {
	for _, match := range regexp.MustCompile(`(?m)^`+protocol+` +((?:\S+ +){7})(.*)$`).FindAllStringSubmatch(accessTable, -1) {
		rows = append(rows, accessRow{protocol, strings.Fields(match[1]), match[2]})
	}
	return rows
}

// visitor is a kind of reader.
type visitor struct {
	name    string // of the account, or "" for no login
	column  int    // where the visitor can log in
	account account.Account
	change  func(r running, name string) error // happens to the account after the login
}

func visitors() []visitor {
	remove := func(r running, name string) error {
		_, err := admin.Members{Node: r.Node}.Remove(name)
		return err
	}
	return []visitor{
		{column: stranger},
		{name: "reader", column: readOnly, account: account.Account{ReadOnly: true}},
		{name: "bob", column: member},
		{name: "ann", column: owner},
		{name: "removed", column: ended, change: remove},
		{name: "remade", column: ended, change: func(r running, name string) error {
			err := remove(r, name)
			addAccount(r, name, account.Account{})
			return err
		}},
		{name: "changed", column: ended, change: func(r running, name string) error {
			return r.Accounts.Change(name, func(a *account.Account) error { a.Hash = quickHash("other"); return nil })
		}},
	}
}

func quickHash(password string) string {
	return string(fixture.Must(bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)))
}

func addAccount(r running, name string, a account.Account) {
	a.Name, a.Hash = name, quickHash("secret")
	fixture.Must(admin.Members{Node: r.Node}.Add(a))
}

// site is a node as it is reached from one place.
type site struct {
	running
	isRemote, hasTLS, requireLogin bool
	texts                          int // makes each post differ
}

// elsewhere is a listener whose clients seem to be on other machines.
type elsewhere struct{ net.Listener }

type connFromElsewhere struct{ net.Conn }

func (l elsewhere) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return connFromElsewhere{conn}, err
}

func (c connFromElsewhere) RemoteAddr() net.Addr {
	port := c.Conn.RemoteAddr().(*net.TCPAddr).Port
	return &net.TCPAddr{IP: net.IPv4(198, 18, byte(port>>8), byte(port)), Port: port}
}

func (s *site) open(t *testing.T) {
	listen := config.Listen{NNTP: "0", IMAP: "0", SMTP: "0", NNTPS: "0", IMAPS: "0", SMTPS: "0", RequireLogin: s.requireLogin}
	s.running = startWith(t, listen, func(listener net.Listener) net.Listener {
		if s.isRemote {
			return elsewhere{listener}
		}
		return listener
	})
	fixture.Must(s.Receive(strings.NewReader(fixture.Envelope(fixture.Message("general", "Second\n"))), node.Arrival{}))
	fixture.Must(s.AddGroup("local", "posts"))
	fixture.Must(s.AddGroup("local", "carol"))
	fixture.OK(t, config.EditGroup(s.Disk, s.Root, fixture.Must(s.AddGroup("local", "news")).Name, func(g *config.GroupSettings) { g.ReadOnly = true }))
	addAccount(s.running, "carol", account.Account{})
	fixture.OK(t, s.Deliver("carol", node.Letter{MessageID: node.LetterID("carol"), Subject: carolsSecret, Text: carolsSecret}))
	fixture.OK(t, s.Store.Update(func(tx *store.Tx) error {
		_, err := tx.CreateFolder("carol", "Diary")
		return err
	}))
}

func (s *site) columnOf(v visitor) int {
	switch {
	case s.isRemote && !s.hasTLS:
		return exposed
	case v.name == "" && !s.isRemote && !s.requireLogin:
		return local
	}
	return v.column
}

// stored counts the files that match a pattern within the root.
func (r running) stored(pattern string) int {
	return len(fixture.Must(filepath.Glob(filepath.Join(r.Root, pattern))))
}

// dialogue is one row's connection.
type dialogue struct {
	*rig.Client
	accessRow
	steps, answer, transcript string
}

func (s *site) dial(t *testing.T, row accessRow, user string) *dialogue {
	address := s.addresses[row.protocol]
	if s.hasTLS {
		address = s.addresses[row.protocol+"S"]
	}
	d := &dialogue{Client: rig.Dial(t, address), accessRow: row}
	if s.hasTLS {
		d.StartTLS(&tls.Config{InsecureSkipVerify: true, CurvePreferences: []tls.CurveID{tls.X25519}})
	}
	d.Line()
	if row.protocol == SMTP {
		d.play("EHLO client")
	}
	if user != "" {
		d.play(map[string]string{
			NNTP: "AUTHINFO USER " + user + "|>AUTHINFO PASS secret",
			IMAP: "LOGIN " + user + " secret",
			SMTP: "AUTH PLAIN " + base64.StdEncoding.EncodeToString([]byte("\x00"+user+"\x00secret")),
		}[row.protocol])
	}
	s.texts++
	d.steps = strings.NewReplacer(`\n`, "\n", "$text", fmt.Sprintf("Text %05d", s.texts), "$letter", node.LetterID("carol"),
		"$private", fmt.Sprint(carolsSecret, s.texts),
		"$envelope", "MAIL FROM:<>|RCPT TO:<local.posts@echomail.invalid>").Replace(row.script)
	return d
}

func (d *dialogue) play(steps string) {
	for step := range strings.FieldsFuncSeq(steps, func(r rune) bool { return r == '|' }) {
		step, continues := strings.CutPrefix(step, ">")
		if continues && d.answer != "+" && d.answer[0] != '3' {
			return
		}
		if d.protocol == IMAP && !continues {
			step = "tag " + step
		}
		_, _ = d.Conn.Write([]byte(strings.ReplaceAll(step+"\n", "\n", "\r\n"))) // the server may have said BYE
		d.answer = d.readAnswer(step)
	}
}

func (d *dialogue) readAnswer(step string) string {
	for {
		line := d.Line()
		d.transcript += line + "\n"
		first, rest, _ := strings.Cut(line, " ")
		second, _, _ := strings.Cut(rest, " ")
		switch {
		case strings.HasSuffix(line, "(closed)"):
			return "--"
		case d.protocol == NNTP:
			if slices.Contains(strings.Fields("100 101 215 220 221 222 224 225 230 231"), first) || first == "211" && strings.HasPrefix(step, "LISTGROUP") {
				d.transcript += d.Until(".")
			}
			return first
		case d.protocol == SMTP && len(first) == 3:
			return first
		case first == "+":
			return first
		case first == "tag", first == "*" && second == "BYE":
			return second
		}
	}
}

// check plays a protocol's rows for a visitor, each on a connection of its own.
func (s *site) check(t *testing.T, v visitor, protocol string) {
	name := v.name
	if v.change != nil {
		name += "-" + strings.ToLower(protocol)
	}
	if _, err := s.Accounts.Get(name); name != "" && err != nil {
		addAccount(s.running, name, v.account)
	}
	var dialogues []*dialogue
	for _, row := range accessRows(protocol) {
		d := s.dial(t, row, name)
		if before, after, found := strings.Cut(d.steps, "~"); found && v.change != nil {
			d.play(before)
			d.steps = after
		}
		dialogues = append(dialogues, d)
	}
	if v.change != nil {
		fixture.OK(t, v.change(s.running, name))
	}
	posts, letters := s.stored("outbox/local/*"), s.stored(carolsLetters)
	for _, d := range dialogues {
		d.play(strings.ReplaceAll(d.steps, "~", ""))
		_ = d.Conn.Close()
		if want := d.answers[s.columnOf(v)]; d.answer != want && want != "any" {
			t.Errorf("%s, for %q: got %s, want %s: %s", protocol, name, d.answer, want, d.script)
		}
		if strings.Contains(d.script, "$text") && d.answer[0] == '2' {
			posts++
		}
		if strings.Contains(d.script, "$private") && d.answer[0] == '2' {
			letters++
		}
		fixture.Lacks(t, d.transcript, carolsSecret, `"/" Diary`, `"/" "Diary"`)
	}
	// Refused means not done.
	fixture.Equal(t, s.stored("outbox/local/*"), posts)
	fixture.Equal(t, s.stored(carolsLetters), letters)
	if v.change != nil {
		fixture.Equal(t, s.stored("users/"+name+"/*/[cn]*/*")+s.stored("users/.removed-*/*/[cn]*/*"), 0)
	}
}

func TestAccess(t *testing.T) {
	for _, requireLogin := range []bool{false, true} {
		for place, s := range map[string]site{"loopback": {}, "elsewhere": {isRemote: true}, "elsewhere with TLS": {isRemote: true, hasTLS: true}} {
			t.Run(fmt.Sprint(place, ", require_login ", requireLogin), func(t *testing.T) {
				s.requireLogin = requireLogin
				s.open(t)
				for _, v := range visitors() {
					// These repeat other answers, and take a second: an exposed client has no login, and require_login is for clients without one.
					isRepeat := requireLogin || s.columnOf(v) == exposed
					if isRepeat && v.name != "" && v.column != member && os.Getenv("ECHONNTP_LONG") == "" {
						continue
					}
					for _, protocol := range []string{NNTP, IMAP, SMTP} {
						s.check(t, v, protocol)
					}
				}
			})
		}
	}
}

func TestTheAccessTableHasEveryCommand(t *testing.T) {
	s := new(site)
	s.open(t)
	hasRow := func(protocol, command string) bool {
		return slices.ContainsFunc(accessRows(protocol), func(row accessRow) bool {
			return regexp.MustCompile(`(^|\|)` + command + `\b`).MatchString(row.script)
		})
	}
	for line := range strings.Lines(s.dial(t, accessRow{protocol: NNTP}, "").Block("HELP", "100 *")) {
		if command := strings.Fields(line)[0]; !hasRow(NNTP, command) {
			t.Errorf("the NNTP command %s has no row in accessTable", command)
		}
	}
	// IMAP and SMTP list no commands, but must announce each extension that brings some.
	mail := s.dial(t, accessRow{protocol: IMAP}, "ann")
	offered := strings.Fields(strings.TrimPrefix(mail.Ask("tag CAPABILITY", "* CAPABILITY *"), "* CAPABILITY"))
	for _, match := range regexp.MustCompile(`(?m)^250.([A-Z0-9]+)\b`).FindAllStringSubmatch(s.dial(t, accessRow{protocol: SMTP}, "").transcript, -1) {
		offered = append(offered, match[1])
	}
	for _, extension := range offered {
		if name, _, _ := strings.Cut(extension, "="); !slices.Contains(strings.Fields(imapCapabilities+" "+smtpExtensions), name) {
			t.Errorf("%s is new; give its commands rows in accessTable, and list it", extension)
		}
	}
}
