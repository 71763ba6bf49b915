//go:build linux

package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"echonntp/internal/test/fixture"
)

const vocabulary = 20_000

// forum makes up threads: the same ones in every run. Four messages in five are
// replies, the text averages 1.2 kB, and one in a hundred has an attachment.
type forum struct {
	random *rand.Rand
	words  []string // commonest first
	recent [][2]string
	count  int
}

func newForum() *forum {
	f := &forum{random: rand.New(rand.NewPCG(1, 1))}
	for range vocabulary {
		var word []byte
		for range 1 + f.random.IntN(4) {
			word = append(word, "bdfghklmnprstvz"[f.random.IntN(15)], "aeiou"[f.random.IntN(5)])
		}
		f.words = append(f.words, string(word))
	}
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

// searchWord is a word of six letters that a few per cent of the messages have.
func (f *forum) searchWord() string {
	for _, word := range f.words[200:] {
		if len(word) == 6 {
			return word
		}
	}
	return f.words[0]
}

func (f *forum) envelope(group string) string {
	f.count++
	member, topic := f.random.IntN(2000), f.text(3, 7)
	fields := []string{
		fmt.Sprintf("From: Member %d [mailto:member%[1]d@example.org]", member),
		"Date: " + time.Date(2024, 1, 1, 0, f.count, 0, 0, time.UTC).Format(time.DateTime),
	}
	var paragraphs, attachment []string
	if len(f.recent) > 0 && f.random.IntN(5) > 0 {
		parent := f.recent[f.random.IntN(len(f.recent))]
		topic, paragraphs = parent[1], append(paragraphs, "> "+f.text(8, 40))
		fields = append(fields, "ReplyTo: "+parent[0], "Subj: Re: "+topic)
	} else {
		fields = append(fields, "Subj: "+topic)
	}
	for range 1 + f.random.IntN(5) {
		paragraphs = append(paragraphs, f.text(15, 110))
	}
	if f.random.IntN(100) == 0 {
		photo := make([]byte, 10_000+f.random.IntN(80_000))
		must(rand.NewChaCha8([32]byte{byte(f.count)}).Read(photo))
		paragraphs, attachment = append(paragraphs, "=> photo.jpg A photo"), []string{"photo.jpg", string(photo)}
	}
	message := fixture.Message(group, strings.Join(paragraphs, "\n\n")+"\n", fields...)
	f.recent = append(f.recent[max(0, len(f.recent)-199):], [2]string{fixture.MsgID(message), topic})
	return fixture.Envelope(message, attachment...)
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
