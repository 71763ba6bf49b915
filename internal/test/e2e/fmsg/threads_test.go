package fmsg

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

const sam, pat = "@sam@b.example", "@pat@b.example"

func TestAReplyPublishesNoPrivateTopic(t *testing.T) {
	t.Parallel()
	p := newPeer(t)
	p.site.Run("", "fmsg", "subscribe", "general", sam)
	private := message(ann, "Private", nil)
	first := replying(private, ann+" "+general, "First")
	public := message(general, "Public", nil)
	for _, m := range []sent{private, first, replying(first, general, "Second"), public, replying(public, general, "Third")} {
		p.send(m)
	}
	fixture.Equal(t, rig.Field(p.site.AwaitMail("ann", "First"), "Subject"), "Re: Seeds")
	fixture.Equal(t, p.site.AwaitPost("First").Get("Subj"), "")
	fixture.Equal(t, p.site.AwaitPost("Second").Get("Subj"), "")
	fixture.Equal(t, p.site.AwaitPost("Third").Get("Subj"), "Re: Seeds")
}

func TestEachAddedAccountHasOneCopyAndItsThread(t *testing.T) {
	t.Parallel()
	p := newPeer(t)
	unseen := message(pat, "Unseen", nil)
	fixture.Equal(t, p.send(adding(unseen, sam, ann)), "[64 200]")
	fixture.Equal(t, p.send(adding(unseen, sam, bob)), "[64 200]")
	fixture.Equal(t, p.send(adding(unseen, sam, bob)), "[64 103]")
	fixture.Equal(t, p.send(replying(unseen, ann+" "+bob, "Answer")), "[64 200 200]")
	for _, account := range []string{"ann", "bob"} {
		parent := rig.Field(p.site.AwaitMail(account, "Unseen"), "Message-ID")
		fixture.Equal(t, rig.Field(p.site.AwaitMail(account, "Answer"), "References"), parent)
	}
}

func TestSomeoneAddedTriesBothHashes(t *testing.T) {
	t.Parallel()
	p := newPeer(t)
	other := message(bob, "Other", nil)
	added := adding(other, sam, ann)
	fixture.Equal(t, p.send(other)+p.send(added), "[64 200][65 103 200]")
	p.answerWith(func(h *codec.Header) []codec.Code {
		if h.Pid != nil && *h.Pid == *other.hash() {
			return []codec.Code{codec.Invalid}
		}
		return nil
	})
	parent := rig.Field(p.site.AwaitMail("ann", "Other"), "Message-ID")
	p.site.Run("Subject: Re: Seeds\nIn-Reply-To: "+parent+"\n\nHeard", "sendmail", "sam@b.example.fmsg.invalid")
	pid := p.await("Heard").Pid
	fixture.Equal(t, pid != nil && *pid == *added.hash(), true)
}

func TestAFalseAddToSuppressesNoTrueOne(t *testing.T) {
	t.Parallel()
	p := newPeer(t)
	for _, to := range []string{pat, sam} {
		truth := message("@kim@b.example", "Truth for "+to, nil)
		lie := message(to, "Lie", func(h *codec.Header) {
			h.From, h.Pid, h.IsAddTo, h.AddToFrom, h.AddTo = pat, truth.hash(), true, pat, []string{ann}
		})
		fixture.Equal(t, p.send(lie), "[64 200]")
		fixture.Equal(t, p.send(adding(truth, sam, ann)), "[64 200]")
		p.site.AwaitMail("ann", truth.data)
	}
}

func TestAnUncheckedHashSuppressesNothing(t *testing.T) {
	t.Parallel()
	p := newPeer(t)
	// The node keeps no data of this, so it cannot check the hash of an add-to.
	command := message(general, "subscribe", nil)
	p.send(command)
	letter := message(ann+" @kim@b.example", "Letter", nil)
	added := adding(letter, sam, bob)
	for _, coming := range []sent{letter, added} {
		fixture.Equal(t, p.sendAs(adding(command, sam, pat), *coming.hash()), "[11]")
	}
	fixture.Equal(t, p.send(letter)+p.send(added), "[64 200][65 103 200]")
	answer := message(ann, "Answer", func(h *codec.Header) { h.From, h.Pid = "@kim@b.example", letter.hash() })
	fixture.Equal(t, p.send(answer), "[64 200]")
}

func TestAPostLeftInTheQueueByAKillIsNotSentAgain(t *testing.T) {
	t.Parallel()
	p := newPeer(t)
	n := p.site
	n.Run("", "fmsg", "subscribe", "general", sam)
	queued := func() []string { return n.Glob("gateways/fmsg/queue/b.example/*.json") }
	p.answerWith(func(*codec.Header) []codec.Code { return []codec.Code{codec.Undisclosed} })
	n.Run("Once", "post", "--group", "general", "--subject", "Beans")
	fixture.Eventually(t, "a queued letter", func() bool { return len(queued()) == 1 })
	path := queued()[0]
	letter := rig.ReadFile(path)
	p.answerWith(func(*codec.Header) []codec.Code { return nil })
	fixture.Eventually(t, "an empty queue", func() bool { return len(queued()) == 0 })

	n.Stop()
	fixture.OK(t, os.MkdirAll(filepath.Dir(path), 0o700))
	fixture.OK(t, os.WriteFile(path, []byte(letter), 0o600))
	n.Server = n.Serve()
	fixture.Eventually(t, "an empty queue", func() bool { return len(queued()) == 0 })
	p.mu.Lock()
	defer p.mu.Unlock()
	fixture.Equal(t, len(p.taken), 1)
}

func TestABlindCopyIsAMessageOfItsOwn(t *testing.T) {
	t.Parallel()
	p := newPeer(t)
	var mu sync.Mutex
	seen := map[string]bool{}
	p.answerWith(func(h *codec.Header) []codec.Code {
		mu.Lock()
		defer mu.Unlock()
		seen[strings.Join(h.To, " ")] = true
		return nil
	})
	p.site.Run("To: sam@b.example.fmsg.invalid\nCc: pat@b.example.fmsg.invalid\nBcc: kim@b.example.fmsg.invalid\nSubject: Hush\n\nHush", "sendmail", "-t")
	fixture.Eventually(t, "both messages", func() bool {
		mu.Lock()
		defer mu.Unlock()
		return seen[sam+" "+pat] && seen["@kim@b.example"]
	})
}
