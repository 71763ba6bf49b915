package guards

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"unicode"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func TestHostileFieldsStayText(t *testing.T) {
	t.Parallel()
	const hostile = "../../x\rInjected: 1\r.\r\x1b]0;title\a\u009b2J\t=?utf-8?q?=0D=0AInjected:_2?=\x00 end"
	n := rig.NewNode(t)
	rig.AddAccounts(n)
	msgid := n.Receive(fixture.Message(hostile, hostile+"\r\n.\r\nQUIT\n", "From: "+hostile+" [x:"+hostile+"]", "To: "+hostile, "Subj: "+hostile),
		strings.ReplaceAll(hostile, "/", ""), "x")
	rig.Try(t, n.Command("receive"), "ECHO 1.0\n1 "+hostile+"\n")
	group := filepath.Base(n.Glob("groups/*")[0])
	server, export := n.Serve(), t.TempDir()
	news, mail := rig.Newsreader(t, server), rig.LogIn(t, server, "ann", "INBOX")
	news.Ask("GROUP "+group, "211 1 *")
	reply := news.Post("Newsgroups: " + group + "\nReferences: <" + msgid + "@echomail.invalid>\n" +
		"Subject: =?utf-8?q?a=0ASender:_x=0A```=1B?=\nFrom: =?utf-8?q?b=0AGroup:_y?= <b@example.org>\n\nText")
	fixture.Contains(t, string(n.OnlyPost().Raw), "\nSubj: a Sender: x '''\n", "\nFrom: b Group: y [mailto:b@example.org]\n")
	n.Run("", "export", "--gemini", export)

	for _, output := range []string{
		n.Run("", "show", msgid), n.Run("", "show", reply), n.Run("", "group", "list"), n.Run("", "status"), n.Run("", "check"),
		news.Block("LIST NEWSGROUPS", "215 *"), news.Block("ARTICLE 1", "220 *"), news.Block("XOVER 1-", "224 *"),
		news.Block("XHDR X-Echomail-Contact 1-", "221 *"), mail.Do(`LIST "" *`), server.Log.String(),
		rig.ReadFile(export + "/index.gmi"), rig.ReadFile(export + "/" + group + "/index.gmi"),
	} {
		fixture.Lacks(t, output, "\nInjected")
		if at := strings.IndexFunc(output, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }); at >= 0 {
			t.Errorf("a control character in %q", output[at:])
		}
	}
	news.Ask("DATE", "111 *")
	fixture.Equal(t, strings.Count(news.Block("XOVER 1", "224 *"), "\t"), 8)
	fixture.Equal(t, len(fixture.Must(filepath.Glob(filepath.Dir(n.Root)+"/*"))), 1)

	terminal := rig.OpenTerminal(t, rig.Binary()+" show --gemtext "+msgid+"; cat", "ECHONNTP_ROOT="+n.Root)
	fixture.Contains(t, terminal.Await("QUIT"), "]0;title")
}

func TestDirectionControlsReachNoTerminal(t *testing.T) {
	t.Parallel()
	const controls, hostile = "\u202e\u2067\u200f\u009b", "a\u202eb\u2067c\u200fd\u009be"
	n := rig.NewNode(t)
	message := fixture.Message(hostile, "a\u202eb", "From: "+hostile, "Subj: "+hostile)
	msgid := n.Receive(message)
	fixture.Equal(t, n.Run("", "show", "--envelope", msgid), fixture.Envelope(message))
	var found any
	fixture.OK(t, json.Unmarshal([]byte(n.Run("", "search", "--json", "a")), &found))
	fixture.Contains(t, fmt.Sprint(found), "a\u202eb\u2067c\u200fd")

	// The log names the group of a refused post.
	server := n.Serve()
	news := rig.Newsreader(t, server)
	news.Ask("POST", "340 *")
	news.Ask("Newsgroups: "+hostile+"x\n\nText\n.", "441 *")
	fixture.Eventually(t, "the log", func() bool { return strings.Contains(server.Log.String(), "refused a post") })
	outputs := []string{server.Log.String()}

	rig.Need(t, "bsdutils", "script")
	for _, command := range []string{
		"show " + msgid, "show --gemtext " + msgid, "show --envelope " + msgid, "search a", "search --json a", "group list", "group list --json",
		"export --mbox -", "post --dry-run --reply-to " + msgid + " <<E\nText\nE", hostile,
	} {
		onTerminal := rig.Command(t, "script", "-qc", rig.Binary()+" --root "+n.Root+" "+command, "/dev/null")
		output, _, _ := rig.Try(t, onTerminal, "")
		if !strings.Contains(output, "a\ufffdb") && !strings.Contains(output, `a\u202eb`) {
			t.Errorf("%q does not show the text: %q", command, output)
		}
		outputs = append(outputs, output)
	}
	for _, output := range outputs {
		fixture.Lacks(t, output, strings.Split(controls, "")...)
	}
}

func TestBrowsersAreDropped(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.Thread(n)
	rig.AddAccounts(n)
	server := n.Serve()
	for listener, body := range map[string]string{
		"NNTP": "POST\nNewsgroups: local.general\n\nText\n.",
		"IMAP": "a LOGIN ann secret\na CREATE Planted",
		"SMTP": "EHLO x\nAUTH PLAIN " + rig.AnnPlain + "\nMAIL FROM:<>\nRCPT TO:<local.general@echomail.invalid>\nDATA\n\nText\n.",
	} {
		for _, start := range []string{"POST / HTTP/1.1", "POST /" + strings.Repeat("x", 5000) + " HTTP/1.1", "\x16\x03\x01\x02\x00\x01"} {
			client := rig.Dial(t, server.Address(listener))
			client.Send(start + "\n\n" + body)
			if read := client.Until("*(closed)"); strings.Count(read, "\n") > 3 {
				t.Errorf("%s went on:\n%s", listener, read)
			}
		}
	}
	fixture.Equal(t, len(n.Outbox())+len(n.Glob("users/ann/Planted")), 0)
}

func TestTextSentAheadOfSTARTTLSIsNotActedOn(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	rig.Thread(n)
	rig.AddAccounts(n)
	server := n.Serve("--imaps", "0")
	for listener, c := range map[string][4]string{
		"NNTP": {"STARTTLS\nGROUP local.general", "382 *", "STAT", "412 *"},
		"IMAP": {"a STARTTLS\na LOGIN ann secret", "a OK *", "b SELECT INBOX", "b BAD *"},
		"SMTP": {"STARTTLS\nEHLO x\nAUTH PLAIN " + rig.AnnPlain, "220 *", "MAIL FROM:<>", "5*"},
	} {
		client := rig.Dial(t, server.Address(listener))
		client.Line()
		client.Ask(c[0], c[1])
		// Either the text spoils the handshake, or it is dropped.
		secure := tls.Client(client.Conn, rig.Trust(n, "localhost"))
		if secure.Handshake() == nil {
			client.Conn = secure
			client.In.Reset(secure)
			client.Ask(c[2], c[3])
		} else if listener != "IMAP" {
			t.Errorf("%s: no handshake", listener)
		}
	}
}

func TestSecretsAreTheOwnersAlone(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	// The most careless umask.
	server := n.Start(rig.Command(t, "sh", "-c", `umask 0; "$0" user add ann --password-stdin --root "$1" <<E && exec "$0" serve --root "$1" --nntp 0 --imap 0 --smtp 0 --imaps 0
secret
E`, rig.Binary(), n.Root))
	mail := rig.LogIn(t, server, "ann", "INBOX")
	mail.Do("APPEND INBOX {7+}\nPRIVATE")
	mail.Do("SEARCH TEXT private")
	checked := 0
	fixture.OK(t, filepath.WalkDir(n.Root, func(path string, entry fs.DirEntry, err error) error {
		name, mode := strings.TrimPrefix(path, n.Root), fixture.Must(entry.Info()).Mode().Perm()
		forbidden := fs.FileMode(0o027)
		for _, secret := range []string{"/users", "/state.db", "/tls/key", "/cache", "/config.toml"} {
			if strings.HasPrefix(name, secret) {
				forbidden = 0o077
				checked++
			}
		}
		if mode&forbidden != 0 && (name != "/post.sock" || mode != 0o660) { // through which the group posts
			t.Errorf("%s has mode %v", name, mode)
		}
		return err
	}))
	fixture.Equal(t, checked > 20, true)
}

func TestASecondServeIsRefused(t *testing.T) {
	t.Parallel()
	n := rig.NewNode(t)
	n.Serve()
	_, stderr, code := rig.Try(t, n.Command("serve", "--nntp", "0", "--imap", "0", "--smtp", "0"), "")
	fixture.Equal(t, code, 75)
	fixture.Contains(t, stderr, `another "echonntp serve" is running`)
}
