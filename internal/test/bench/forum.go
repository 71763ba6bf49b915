//go:build linux

package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"echonntp/internal/test/fixture"
)

const (
	vocabulary = 20_000

	// rareWord is in rareHits messages, which lie evenly over the big group, and absentWord is in no message.
	// Both words have the vocabulary's syllables, so that an index of letters cannot tell them apart from other words.
	// Both are longer than any other word, so that a search for substrings finds the same as a search for whole words.
	rareWord   = "tabirunoko"
	absentWord = "melazivudo"
	rareHits   = 20
)

// forum makes up threads: the same ones in every run. Four messages in five are
// replies, the text averages 1.2 kB, and one in a hundred has an attachment.
type forum struct {
	random *rand.Rand
	words  []string // commonest first
	recent []post
	count  int

	rareEvery  int
	commonWord string // about one message in ten has it
	threads    []*thread

	// The rest describes the big group, so that answers can be checked without a peer.
	size         int
	newestTopic  string
	withRareWord []string // msgids
	withCommon   []string // msgids, with the common word in the subject or the text
	// These are message numbers.
	rareInText, commonInText, stemInSubject []int
}

type post struct {
	msgid  string
	thread *thread
}

type thread struct {
	topic  string
	msgids []string
}

// newForum is told how many messages the big group will have.
func newForum(messages int) *forum {
	f := &forum{random: rand.New(rand.NewPCG(1, 1)), rareEvery: messages / rareHits}
	for range vocabulary {
		var word []byte
		for range 1 + f.random.IntN(4) {
			word = append(word, "bdfghklmnprstvz"[f.random.IntN(15)], "aeiou"[f.random.IntN(5)])
		}
		f.words = append(f.words, string(word))
	}
	f.commonWord = f.chooseCommonWord()
	return f
}

// text draws words with a chance that falls with their rank, as in real language.
func (f *forum) text(least, most int) string {
	words := make([]string, least+f.random.IntN(most-least+1))
	for i := range words {
		words[i] = f.words[int(math.Pow(vocabulary, f.random.Float64()))-1]
	}
	return strings.Join(words, " ")
}

// chooseCommonWord takes a word of six letters that is part of no other word,
// because public-inbox finds whole words and we find substrings.
func (f *forum) chooseCommonWord() string {
	for _, word := range f.words[200:] {
		encloses := func(other string) bool { return other != word && strings.Contains(other, word) }
		if len(word) == 6 && !slices.ContainsFunc(f.words, encloses) {
			return word
		}
	}
	return f.words[0]
}

// stem is what the searches of subjects look for.
func (f *forum) stem() string { return f.commonWord[:4] }

// typicalThread returns the msgids of a thread of about ten messages.
func (f *forum) typicalThread() []string {
	distance := func(t *thread) int { return max(len(t.msgids)-10, 10-len(t.msgids)) }
	return slices.MinFunc(f.threads, func(a, b *thread) int { return distance(a) - distance(b) }).msgids
}

func (f *forum) envelope(group string) string {
	f.count++
	member, own := f.random.IntN(2000), &thread{topic: f.text(3, 7)}
	fields := []string{
		fmt.Sprintf("From: Member %d [mailto:member%[1]d@example.org]", member),
		"Date: " + time.Date(2024, 1, 1, 0, f.count, 0, 0, time.UTC).Format(time.DateTime),
	}
	var paragraphs, attachment []string
	if len(f.recent) > 0 && f.random.IntN(5) > 0 {
		parent := f.recent[f.random.IntN(len(f.recent))]
		own, paragraphs = parent.thread, append(paragraphs, "> "+f.text(8, 40))
		fields = append(fields, "ReplyTo: "+parent.msgid, "Subj: Re: "+own.topic)
	} else {
		fields = append(fields, "Subj: "+own.topic)
		f.threads = append(f.threads, own)
	}
	for range 1 + f.random.IntN(5) {
		paragraphs = append(paragraphs, f.text(15, 110))
	}
	if f.count%f.rareEvery == 0 && len(f.withRareWord) < rareHits {
		paragraphs[len(paragraphs)-1] += " " + rareWord
	}
	if f.random.IntN(100) == 0 {
		photo := make([]byte, 10_000+f.random.IntN(80_000))
		must(rand.NewChaCha8([32]byte{byte(f.count)}).Read(photo))
		paragraphs, attachment = append(paragraphs, "=> photo.jpg A photo"), []string{"photo.jpg", string(photo)}
	}
	text := strings.Join(paragraphs, "\n\n") + "\n"
	message := fixture.Message(group, text, fields...)
	msgid := fixture.MsgID(message)
	f.recent = append(f.recent[max(0, len(f.recent)-199):], post{msgid, own})
	if group == bigGroup {
		f.record(msgid, own, text)
	}
	return fixture.Envelope(message, attachment...)
}

// record notes which searches must find the big group's next message.
func (f *forum) record(msgid string, own *thread, text string) {
	f.size++
	f.newestTopic = own.topic
	own.msgids = append(own.msgids, msgid)
	if strings.Contains(text, rareWord) {
		f.withRareWord = append(f.withRareWord, msgid)
		f.rareInText = append(f.rareInText, f.size)
	}
	if strings.Contains(text, f.commonWord) {
		f.commonInText = append(f.commonInText, f.size)
	}
	if strings.Contains(text, f.commonWord) || strings.Contains(own.topic, f.commonWord) {
		f.withCommon = append(f.withCommon, msgid)
	}
	if strings.Contains(own.topic, f.stem()) {
		f.stemInSubject = append(f.stemInSubject, f.size)
	}
}

// write makes envelope files, and returns their size.
func (f *forum) write(dir string, count int, group func(int) string) (size int64) {
	check(os.Mkdir(dir, 0o755))
	for i := range count {
		envelope := f.envelope(group(i))
		check(os.WriteFile(filepath.Join(dir, fmt.Sprintf("%07d.echo", i)), []byte(envelope), 0o644))
		size += int64(len(envelope))
	}
	return size
}
