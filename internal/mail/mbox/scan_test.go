package mbox

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"echonntp/internal/test/fixture"
)

const (
	dated    = "From ann@example.org Mon Jan  1 00:00:00 2001\n"
	headerA  = "From: ann@example.org\nDate: 1 Jan 2001 00:00 GMT\nSubject: A\nMessage-ID: <a@x>\n"
	mailA    = headerA + "\nFirst\n"
	mailB    = "Date: 2 Jan 2001 00:00 GMT\nFrom: bob@example.org\nSubject: B\nMessage-ID: <b@x>\n\nSecond\n"
	mmdfLine = mmdfMark + "\n"
	rule     = "=========================================================================\n"
)

func section(text string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(text), 0, int64(len(text)))
}

func wantMails(t *testing.T, file string, want ...string) {
	t.Helper()
	got, _ := read(file)
	fixture.Equal(t, fmt.Sprintf("%q", got), fmt.Sprintf("%q", want))
}

func rnews(article string) string { return fmt.Sprintf("#! rnews %d\n%s", len(article), article) }

func TestEachFormatGivesTheSameMails(t *testing.T) {
	files := []string{
		mmdfLine + mailA + mmdfLine + mmdfLine + mailB + mmdfLine,
		mmdfLine + dated + mailA + "\n" + mmdfLine + mailB,
		rnews(mailA) + rnews(mailB),
		"#! rnews 7\n" + mailA + "#! rnews 99999999999999999999\n" + mailB,
		"BABYL OPTIONS:\nVersion: 5\n\x1f\f\n1,,\n" + headerA + "\n*** EOOH ***\nSubject: A\n\nFirst\n\x1f\f\n0, unseen,,\n*** EOOH ***\n" + mailB + "\x1f",
	}
	for _, separator := range []string{
		"From -5800000000000000002\n", "From 58\n", "From ann@example.org\n", "From ann 2001-01-01 10:00\n", "From the list\n",
		dated + "stray text\n", dated + "\n", dated + " folded\n\n", dated + "http://example.org/\n\n", dated + "Status: RO\n\n",
		rule, "Article 12 of rec.gardens:\n", "\f\n",
	} {
		files = append(files, separator+mailA+"\n"+separator+mailB)
	}
	wantMails(t, dated+mailA+byteOrderMark+dated+mailB, mailA, mailB)
	wantMails(t, "BABYL OPTIONS:\n\x1f\f\n1,,\n"+headerA+"\n*** EOOH ***\nFirst\n\nmore\n\x1f", mailA+"\nmore\n")
	crlf := strings.NewReplacer("\n", "\r\n").Replace
	for _, file := range files {
		wantMails(t, file, mailA, mailB)
		wantMails(t, byteOrderMark+crlf("\n"+file), crlf(mailA), crlf(mailB))
	}
}

func TestTextThatLooksLikeASeparatorStaysText(t *testing.T) {
	for _, text := range []string{
		"From 9:00 to 10:30\nRoom: 4\n", "From 9:00 to 10:30\nSubject: Budget\nDate: Monday\n", "From 1999\nRoom: 4\n",
		"From 1 May 2001 at 9:00\nRoom: 4\n", "From my files:\n" + mailB, rule + "Note: this\n", "#! rnews 5\ntext\n",
		"From Mon Jan 5 10:00 2004 until Friday\nRoom: 4\n", "From \nhttp://example.org/\n", dated + "Error: bad\n",
	} {
		for _, separator := range []string{dated, "From -58\n", rule, "#! rnews 1\n"} {
			wantMails(t, separator+mailA+"\n"+text+"\n"+separator+mailB, mailA+"\n"+text, mailB)
		}
	}
	wantMails(t, rnews(mailA+rnews(mailB))+rnews(mailB), mailA+rnews(mailB), mailB)
	wantMails(t, rnews(mailA+"x")+rnews(mailB), mailA+"x", mailB)
}

func TestAnOddHeaderStillStartsAMail(t *testing.T) {
	for _, odd := range []string{"X-Mozilla-Status: 0001\n\ntext\n", "Organization: a\nb\nc\nd\ne\n" + mailB} {
		wantMails(t, dated+mailA+"\n"+dated+odd, mailA, odd)
	}
}

func TestContentLengthCountsOnlyWhereAMailCanEnd(t *testing.T) {
	const body = "See:\n\n" + dated + mailB
	head := func(length int) string { return fmt.Sprintf("%sContent-Length: %d\n\n", headerA, length) }
	whole := head(len(body)) + body
	wantMails(t, dated+whole+"\n"+dated+mailB, whole, mailB)
	wantMails(t, dated+whole, whole)
	for _, wrong := range []int{-5, 0, 3, 20, 100, 1 << 40} {
		wantMails(t, dated+head(wrong)+body, head(wrong)+"See:\n", mailB)
	}
}

func TestFindingOtherMails(t *testing.T) {
	const multipart = headerA + "Content-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: message/rfc822\n\n" + mailB + "--b--\n"
	for mail, want := range map[string]int{
		mailA: 0, multipart: 0, mailA + "--- Forwarded message ---\n" + mailB: 0,
		mailA + ">" + dated + mailB: 0, ">" + dated + mailA + ">" + dated + mailB: 1, mailA + strings.ReplaceAll(dated+mailB, "\n", "\r"): 1,
		mailA + mailB: 1, mailA + "I look forward to it\n" + mailB: 1, multipart + mailB: 1, mailA + "Message 2:\n" + mailB + "%%\n" + mailB: 2,
	} {
		fixture.Equal(t, fixture.Must(FindOthers(section(mail))).Count, want)
	}
}

func TestEnclosedMailsAreNotOthers(t *testing.T) {
	const (
		inner   = "From: b@example.org\nDate: 1 Mar 2004 10:00 GMT\nSubject: x\n\ntext\n\n"
		rule    = "------------------------------\n\n"
		forward = "Subject: Fwd: x\n\nLook.\n\n" + inner
		digest  = "Subject: Garden Digest, Vol 1\n\n" + rule + "Message: 1\n" + inner + rule + inner
		reply   = "Subject: RE: x\n\nYes.\n" + rule + inner + rule
	)
	for mail, want := range map[string]int{
		forward: 0, forward + inner: 1, digest: 0, digest + inner: 1, reply + inner: 0, reply + "Message-ID: <a@b>\n" + inner: 1,
		"From: MAILER-DAEMON@example.org\n\nSorry.\n\n" + inner:                   0,
		"Subject: x\n\n--- Below this line is a copy of the message.\n\n" + inner: 0,
		"Subject: x\n\n" + rule + inner:                                           1,
	} {
		fixture.Equal(t, fixture.Must(FindOthers(section(mail))).Count, want)
	}
}
