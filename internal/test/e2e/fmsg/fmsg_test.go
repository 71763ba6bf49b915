package fmsg

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

const ann, bob, general = "@ann@a.example", "@bob@a.example", "@general@a.example"

func TestTwoNodesCorrespond(t *testing.T) {
	t.Parallel()
	w := rig.NewNetwork(t, "fmsg", "fmsg.")
	a, b := w.AddSite("a.example", ""), w.AddSite("b.example", "")
	w.Correspond(a, b)

	b.Run("Subject: subscribe\n\n.\n", "sendmail", "general@a.example.fmsg.invalid")
	b.AwaitMail("ann", "You have joined")
	id := a.Run("A post", "post", "--group", "general", "--subject", "Beans")
	post := b.AwaitMail("ann", "A post")
	fixture.Contains(t, post, "Subject: Beans", "From: Ann Example")
	b.Run("To: "+rig.Field(post, "From")+"\nSubject: Re: Beans\nX-Priority: 1\nIn-Reply-To: "+rig.Field(post, "Message-ID")+"\n"+rig.WithFile("An answer", "a.txt", "x"), "sendmail", "-t")
	answer := a.AwaitPost("An answer")
	fixture.Equal(t, fmt.Sprint(answer.ReplyTo(), answer.Get("Subj"), answer.Get("From"), answer.Files), id+"Re: Beansann [fmsg:@ann@b.example]map[a.txt:x]")
	fixture.Contains(t, a.Run("", "status"), "list @general@a.example: local.general, 1 subscriber")
	a.Run("", "check")
}

func TestKillsLoseAndRepeatNothing(t *testing.T) {
	t.Parallel()
	w := rig.NewNetwork(t, "fmsg", "fmsg.")
	w.SurviveKills(w.AddSite("a.example", ""), w.AddSite("b.example", ""))
}

func TestBadInputGetsItsCode(t *testing.T) {
	t.Parallel()
	p := newPeer(t)
	p.network.Place("c.example", "127.0.0.9:4930")
	first := message(ann+" @cat@c.example @nobody@a.example "+general, "Hello", func(h *codec.Header) {
		h.Topic, h.Important, h.NoReply = "a\r\nBcc: x", true, true
	})
	fixture.Equal(t, p.send(first), "[64 200 100 102]")
	fixture.Contains(t, p.site.AwaitMail("ann", "Hello"), "Subject: a", "Importance: high", "[No reply")
	fixture.Equal(t, rig.Field(p.site.Inbox("ann")[0], "Bcc"), "")
	fixture.Equal(t, p.send(first), "[64 103 100 102]")
	for _, c := range []struct {
		want   string
		change func(*codec.Header)
	}{
		{"[1]", func(h *codec.Header) { h.To = []string{ann, "@ANN@a.example"} }},
		{"[1]", func(h *codec.Header) { h.To = []string{"@cat@c.example"} }},
		{"[1]", func(h *codec.Header) { h.Time = math.NaN() }},
		{"[1]", func(h *codec.Header) { h.Parts = append(h.Parts, codec.Part{Name: "../x"}) }},
		{"[1]", func(h *codec.Header) { h.From, h.Pid = "@eve@b.example", first.hash() }},
		{"[4]", func(h *codec.Header) { h.Parts[0].Size = math.MaxUint32 }},
		{"[6]", func(h *codec.Header) { h.Pid = new(codec.Hash) }},
		{"[7]", func(h *codec.Header) { h.Time -= 8 * 86400 }},
		{"[8]", func(h *codec.Header) { h.Time += 400 }},
		{"[9]", func(h *codec.Header) { h.Time, h.Pid = h.Time-400, first.hash() }},
		{"[]", func(h *codec.Header) { h.From = "@cat@c.example" }},
	} {
		fixture.Equal(t, p.send(message(ann, "x", c.change)), c.want)
	}
	fixture.Equal(t, p.send(sent{Header: &codec.Header{Raw: []byte{9}}}), "[2]")
	fixture.Equal(t, p.sendAs(message(ann, "x", nil), codec.Hash{}), "[64]")
	fixture.Equal(t, len(p.site.Inbox("ann")), 1)
	again := message(bob, "x", nil)
	fixture.Equal(t, p.send(again)+p.send(again), "[64 200][10]")
}

func TestAddTo(t *testing.T) {
	t.Parallel()
	p := newPeer(t)
	p.site.Run("", "fmsg", "subscribe", "general", "@sam@b.example")
	first := message(ann, "Private\r\n", nil)
	p.send(first)
	added := adding(first, first.From, bob+" "+general)
	fixture.Equal(t, p.send(added)+p.send(added), "[65 103 200 102][10]")
	fixture.Contains(t, p.site.AwaitMail("bob", "Private"), "Subject: Seeds", "@sam@b.example added you")
	fixture.Equal(t, p.send(adding(first, first.From, "@pat@b.example")), "[11]")
	for _, pid := range []*codec.Hash{first.hash(), added.hash()} {
		fixture.Equal(t, p.send(message(bob, "Answer", func(h *codec.Header) { h.From, h.Pid = "@pat@b.example", pid })), "[64 200]")
	}
	fixture.Equal(t, rig.Field(p.site.AwaitMail("bob", "Answer"), "References"), rig.Field(p.site.AwaitMail("bob", "Private"), "Message-ID"))

	unknown := message("@sam@b.example", "Hearsay", func(h *codec.Header) { h.From = "@boss@c.example" })
	fixture.Equal(t, p.send(adding(unknown, "@sam@b.example", ann)), "[64 200]")
	mail := p.site.AwaitMail("ann", "Hearsay")
	fixture.Contains(t, rig.Field(mail, "From"), "sam@b.example.fmsg.invalid")
	p.site.Run("Subject: Re: x\nIn-Reply-To: "+rig.Field(mail, "Message-ID")+"\n\nHeard", "sendmail", "sam@b.example.fmsg.invalid")
	fixture.Equal(t, *p.await("Heard").Pid, *unknown.hash())
	fixture.Equal(t, len(p.site.Outbox()), 0)
}

func TestAListConvertsAndThreads(t *testing.T) {
	t.Parallel()
	p := newPeer(t)
	n := p.site
	fixture.Equal(t, p.send(message(general, "Subscribe", nil)), "[64 200]")
	p.await("You will get")
	typed := func(mediaType, text string) sent {
		return message(general, text, func(h *codec.Header) { h.Parts[0].Type = mediaType })
	}
	first := typed("text/markdown", "Sow *now* <if dry\nand warm>\n\n- [kale](https://example.org/)\n")
	for _, m := range []sent{first, typed("text/html", "<h1>Rain</h1>"), typed("image/png", "PNG"), typed("text/plain;charset=UTF-16", "\xff\xfeu\x00t\x00")} {
		fixture.Equal(t, p.send(m), "[64 200]")
	}
	post := n.AwaitPost("Sow")
	fixture.Contains(t, string(post.Text), "<if dry and warm>\n", "\n* kale", "=> https://example.org/")
	n.AwaitPost("# Rain")
	n.AwaitPost("ut")
	fixture.Equal(t, n.AwaitPost("attachment.png").Files["attachment.png"], "PNG")

	second := n.Run("Second", "post", "--reply-to", post.ID)
	n.Run("Third", "post", "--reply-to", second)
	fixture.Equal(t, *p.await("Second").Pid, *first.hash())
	fixture.Equal(t, *p.await("Third").Pid, *p.await("Second").hash())

	p.answerWith(func(h *codec.Header) []codec.Code {
		if _, size := h.Sizes(); size > 10_240 {
			return []codec.Code{codec.TooBig}
		} else if h.Pid != nil {
			return []codec.Code{codec.ParentNotFound}
		}
		return nil
	})
	n.Run(strings.Repeat("Fourth é\n", 2000), "post", "--reply-to", second, "--attach", rig.WriteFile(t, t.TempDir(), "a (1).txt", "x"))
	fourth := p.await("Fourth")
	fixture.Contains(t, fourth.Topic+fourth.data, "Re: SeedsFrom: Ann Example", "The rest of this post", `"a (1).txt", 1 bytes`)
	n.Run("Subject: x\n\n"+strings.Repeat("long\n", 3000), "sendmail", "sam@b.example.fmsg.invalid")
	fixture.Contains(t, n.AwaitMail("ann", "Not delivered"), "4 (too big)")
	fixture.Contains(t, n.Run("", "fmsg", "subscribers"), "@sam@b.example")

	answers := []codec.Code{codec.UserFull, codec.UserUnknown}
	p.answerWith(func(*codec.Header) []codec.Code {
		defer func() { answers = answers[1:] }()
		return []codec.Code{codec.Continue, answers[0]}
	})
	n.Run("Fifth", "post", "--reply-to", second)
	fixture.Contains(t, n.AwaitMail("ann", "Taken off a list"), "100 (user unknown)")
	p.mu.Lock()
	defer p.mu.Unlock()
	fixture.Equal(t, *p.taken[len(p.taken)-1].hash(), *p.taken[len(p.taken)-2].hash()) // a retry has the same bytes
}

func TestCheckNamesAWrongCertificate(t *testing.T) {
	t.Parallel()
	w, n := rig.NewNetwork(t, "fmsg", "fmsg."), rig.NewNode(t)
	n.Configure("[fmsg]\ndomain = 'a.example'\nlisten = '127.0.0.1:0'")
	fixture.Contains(t, n.Fail(78, "", "serve", "--nntp", "off", "--imap", "off", "--smtp", "off"), "fmsg.certificate")
	n.Configure(fmt.Sprintf("[fmsg]\ndomain = 'a.example'\ncertificate = %[1]q\nkey = %[1]q\n[fmsg.hosts]\n'fmsg.a.example' = '127.0.0.1:4930'", w.Certificate("b.example")))
	fixture.Contains(t, n.Fail(78, "", "check"), "not fmsg.a.example")
	fixture.Contains(t, n.Run("", "status"), "problem: other hosts will refuse")
}
